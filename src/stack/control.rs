//! The second word of a line: what libpam does with each return value.

/// A control with which our line can refuse, and otherwise changes nothing.
pub const GATE: &str = "[success=ignore ignore=ignore module_unknown=ignore default=die]";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Ignore,
    Ok,
    Done,
    Bad,
    Die,
    Reset,
    Skip(usize),
}

impl Action {
    pub fn refuses(self) -> bool {
        matches!(self, Action::Bad | Action::Die)
    }

    /// Whether the next line is left out.
    pub fn branches(self) -> bool {
        matches!(self, Action::Done | Action::Skip(_))
    }
}

const VALUES: &str = "success open_err symbol_err service_err system_err buf_err perm_denied \
    auth_err cred_insufficient authinfo_unavail user_unknown maxtries new_authtok_reqd \
    acct_expired session_err cred_unavail cred_expired cred_err no_module_data conv_err \
    authtok_err authtok_recover_err authtok_lock_busy authtok_disable_aging try_again ignore abort \
    authtok_expired module_unknown bad_item conv_again incomplete default";

const ACTIONS: [(&str, Action); 6] = [
    ("ignore", Action::Ignore),
    ("ok", Action::Ok),
    ("done", Action::Done),
    ("bad", Action::Bad),
    ("die", Action::Die),
    ("reset", Action::Reset),
];

const KEYWORDS: [(&str, &str); 4] = [
    ("required", "success=ok new_authtok_reqd=ok ignore=ignore default=bad"),
    ("requisite", "success=ok new_authtok_reqd=ok ignore=ignore default=die"),
    ("sufficient", "success=done new_authtok_reqd=done default=ignore"),
    ("optional", "success=ok new_authtok_reqd=ok default=ignore"),
];

/// Pairs of return value and action. With none, every value is `bad`, which is also how libpam
/// treats a control that it cannot parse.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Control(pub Vec<(&'static str, Action)>);

impl Control {
    pub fn parse(word: &str) -> Result<Control, String> {
        let keyword = KEYWORDS.iter().find(|(keyword, _)| word.eq_ignore_ascii_case(keyword));
        let mut rest = keyword.map_or(word, |(_, pairs)| pairs).trim_ascii_start();
        let mut pairs = Vec::new();
        while !rest.is_empty() {
            let (name, after) = rest.split_once('=').ok_or_else(|| unknown(rest, "control"))?;
            let name = name.trim_ascii_end();
            let value = VALUES.split(' ').find(|value| *value == name);
            let value = value.ok_or_else(|| unknown(name, "return value"))?;
            let (action, after) = split_action(after.trim_ascii_start())
                .ok_or_else(|| format!("`{name}=` needs an action, or a jump of 1 or more"))?;
            pairs.push((value, action));
            rest = after.trim_ascii_start();
        }
        Ok(Control(pairs))
    }

    /// The last pair that names the value wins, but the first `default` does.
    pub fn action_on(&self, value: &str) -> Action {
        let named = self.0.iter().rfind(|(name, _)| *name == value);
        let default = || self.0.iter().find(|(name, _)| *name == "default");
        named.or_else(default).map_or(Action::Bad, |(_, action)| *action)
    }
}

impl std::fmt::Display for Control {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let pair = |(value, action): &(&str, Action)| match action {
            Action::Skip(count) => format!("{value}={count}"),
            _ => format!("{value}={action:?}").to_lowercase(),
        };
        write!(f, "[{}]", self.0.iter().map(pair).collect::<Vec<_>>().join(" "))
    }
}

/// libpam needs no space after an action.
fn split_action(text: &str) -> Option<(Action, &str)> {
    let named = ACTIONS.iter().find_map(|(name, action)| Some((*action, text.strip_prefix(name)?)));
    named.or_else(|| {
        let after = text.trim_start_matches(|c: char| c.is_ascii_digit());
        let count: usize = text.strip_suffix(after)?.parse().ok()?;
        (count > 0).then_some((Action::Skip(count), after))
    })
}

fn unknown(word: &str, what: &str) -> String {
    let word = tierlock_system::text::inert_up_to(word.as_bytes(), 60);
    let known = VALUES.split(' ').chain(KEYWORDS.map(|(keyword, _)| keyword));
    match tierlock_system::text::nearest(&word, known).filter(|likely| *likely != word) {
        Some(likely) => format!("`{word}` is no {what}; did you mean `{likely}`?"),
        None => format!("`{word}` is no {what}"),
    }
}
