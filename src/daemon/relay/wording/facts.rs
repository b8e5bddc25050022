//! Where foreign text goes into a message: names and addresses, made harmless for each reader.

use tierlock_config::Language;
use tierlock_journal::Event;
use tierlock_system::text;

use super::Context;

const MOST_SOURCES: usize = 20;
/// With the story, this stays under Discord's 2,000 characters.
const LONGEST_IN_CHAT: usize = 1200;

pub fn table(event: &Event, context: &Context) -> String {
    let language = context.config.messages.language;
    let label = |english, french| language.pick(english, french);
    let fields = [
        (label("Host", "Machine"), Some(defanged(context.host))),
        (label("Account", "Compte"), event.user.as_deref().map(defanged)),
        (label("When", "Date"), Some(event.time.to_second())),
        (label("From", "Origine"), sources(event, language)),
        (label("Place", "Lieu"), event.location.as_deref().map(defanged)),
        (label("Service", "Service"), event.service.as_deref().map(defanged)),
        (label("Seen", "Constat"), event.count.and(event.reason.as_deref()).map(defanged)),
        (label("Until", "Jusqu'à"), event.until.map(|until| until.to_second())),
    ];
    let lines =
        fields.into_iter().filter_map(|(label, value)| Some(format!("  {label:9}{}", value?)));
    lines.collect::<Vec<_>>().join("\n")
}

fn sources(event: &Event, language: Language) -> Option<String> {
    if event.earned_by.len() < 2 {
        return event.address.as_deref().or(event.source.as_deref()).map(defanged);
    }
    let mut shown: Vec<String> =
        event.earned_by.iter().take(MOST_SOURCES).map(|it| defanged(it)).collect();
    if let more @ 1.. = event.earned_by.len() - shown.len() {
        shown.push(language.pick(format!("and {more} more"), format!("et {more} de plus")));
    }
    Some(shown.join(", "))
}

/// A client chooses its own host name, and mail readers would turn one into a link.
fn defanged(value: &str) -> String {
    let value = text::inert(value).replace("://", "[:]//");
    if value.contains("host:") { value.replace('.', "[.]") } else { value }
}

/// The account, or else the source, for a subject line. A guesser chooses the names that do not
/// resolve, so only a plain one is shown.
pub fn subject(event: &Event, language: Language) -> String {
    let plain = |name: &str, is_ours: bool| {
        let is_plain =
            name.len() <= 64 && name.chars().all(|c| c.is_alphanumeric() || "._-@$:\\".contains(c));
        match is_ours {
            true => Some(defanged(name)),
            false => is_plain.then(|| name.replace('.', "[.]")),
        }
    };
    let name = event.user.as_deref().and_then(|name| plain(name, event.uid.is_some()));
    let source = event.address.as_deref().or(event.source.as_deref()).map(|source| {
        let shown = plain(source, !source.starts_with("host:"));
        shown.unwrap_or(
            language.pick("a host with an odd name", "une machine au nom étrange").into(),
        )
    });
    let from = source.map(|source| format!("{} {source}", language.pick("from", "depuis")));
    match (name, &event.user) {
        (Some(name), _) => format!("{} {name}", language.pick("on account", "sur le compte")),
        (None, Some(_)) => {
            let unknown = language.pick("on an unknown name", "sur un nom inconnu");
            format!("{unknown} {}", from.unwrap_or_default()).trim_end().into()
        }
        (None, None) => from.unwrap_or_default(),
    }
}

/// A code block, with nothing in it that could end the block, make a link or call on a channel.
pub fn for_chat(table: &str) -> String {
    let (mut block, mut last) = (String::new(), ' ');
    for c in table.chars() {
        if block.len() >= LONGEST_IN_CHAT {
            block += "...";
            break;
        }
        let starts_a_mention = c == '@' && !last.is_alphanumeric();
        match "`<>&".contains(c) || starts_a_mention {
            true => block += &format!("\\x{:02x}", u32::from(c)),
            false => block.push(c),
        }
        last = c;
    }
    format!("```\n{block}\n```")
}
