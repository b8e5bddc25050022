//! Finds the section in which a misplaced key belongs.
//!
//! The settings' types are the only list of keys. Given a key that it cannot know, serde names all
//! that it does, so each section is asked in turn.

/// Deep enough for `[[alerts.pattern]]`.
const DEEPEST: usize = 2;

/// What to say in place of serde's `message`, if that is about a key of another section.
/// `complaint` gives serde's message for a TOML text.
pub(crate) fn misplaced(
    message: &str,
    complaint: &dyn Fn(&str) -> Option<String>,
) -> Option<String> {
    let key = message.strip_prefix("unknown field `")?.split('`').next()?;
    let mut homes = Vec::new();
    Search { key, complaint }.visit("", "", 0, &mut homes);
    (!homes.is_empty()).then(|| format!("unknown key `{key}`; it belongs {}", homes.join(" or ")))
}

struct Search<'a> {
    key: &'a str,
    complaint: &'a dyn Fn(&str) -> Option<String>,
}

impl Search<'_> {
    /// `headers` open the section whose keys begin with `path`.
    fn visit(&self, headers: &str, path: &str, depth: usize, homes: &mut Vec<String>) {
        let complaint = (self.complaint)(&format!("{headers}\n'?' = 0")).unwrap_or_default();
        let Some(keys) = complaint.strip_prefix("unknown field `?`") else { return };
        for key in keys.split('`').skip(1).step_by(2) {
            if key == self.key {
                homes.push(match headers.rsplit_once('\n') {
                    Some((_, header)) => format!("under {header}"),
                    None => "at the top of the file, above every [section]".into(),
                });
            }
            if depth < DEEPEST {
                for (open, name, close) in [("[", "", "]"), ("[[", "", "]]"), ("[", ".NAME", "]")] {
                    let path = format!("{path}{key}{name}");
                    let headers = format!("{headers}\n{open}{path}{close}");
                    self.visit(&headers, &format!("{path}."), depth + 1, homes);
                }
            }
        }
    }
}
