//! Edits a policy file line by line, so that its comments and its layout stay.

use crate::faillock::CONVERTED;

/// How the comments at the head of a converted policy begin, in any release.
const HEAD: [&str; 3] = [CONVERTED, "# Delete a line that is marked (*)", "# `tierlock setup"];

/// The setting comes first, ahead of every section. The one that it replaces becomes a comment.
pub fn with_preset(text: &str, setting: &str) -> String {
    let kept = |line| if sets("preset", line) { ["# ", line] } else { ["", line] };
    [setting, "\n"].into_iter().chain(text.split_inclusive('\n').flat_map(kept)).collect()
}

pub fn sets(key: &str, line: &str) -> bool {
    line.split_once('=').is_some_and(|(name, _)| name.trim().trim_matches(['"', '\'']) == key)
}

/// `text` less the lines of `converted`. An `[[override]]` goes whole, or stays whole.
pub fn without(text: &str, converted: &str) -> String {
    let theirs = sections(converted);
    let mut kept = String::new();
    for mut section in sections(text) {
        let own_heading = heading(&section);
        let is_spent = if own_heading.is_some_and(|it| it.starts_with("[[")) {
            theirs.iter().any(|it| settings(it) == settings(&section))
        } else {
            let alike = theirs.iter().filter(|it| heading(it) == own_heading);
            let mut known: Vec<&str> = alike.flat_map(|it| settings(it)).collect();
            known.retain(|it| Some(*it) != own_heading);
            section.retain(|line| !known.contains(&code(line)));
            section.retain(|line| !HEAD.iter().any(|start| line.starts_with(start)));
            !known.is_empty() && settings(&section) == Vec::from_iter(own_heading)
        };
        kept.extend(section.into_iter().filter(|it| !is_spent || it.trim().starts_with('#')));
    }
    kept.trim_start().into()
}

fn heading<'a>(section: &[&'a str]) -> Option<&'a str> {
    section.first().map(|line| code(line)).filter(|it| it.starts_with('['))
}

/// The lines above the first heading, and then those of each section.
fn sections(text: &str) -> Vec<Vec<&str>> {
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    lines.chunk_by(|_, next| !next.starts_with('[')).map(Vec::from).collect()
}

fn settings<'a>(lines: &[&'a str]) -> Vec<&'a str> {
    lines.iter().map(|line| code(line)).filter(|code| !code.is_empty()).collect()
}

pub fn code(line: &str) -> &str {
    line.split('#').next().unwrap_or_default().trim()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_converted_lines_go() {
        let root = "[[override]]\nusers = [\"root\"]\nexempt = true  # why\n";
        let converted = format!(
            "{CONVERTED}.\na = 1\n\n[account]\nb = 2  # (*)\ntiers = []\n\n[source]\nc = 3\n\n{root}"
        );
        assert_eq!(without(&converted, &converted), "");

        let backup = "[[override]]\nusers = [\"backup\"]\nexempt = true\n";
        let edited = converted.replace("b = 2", "b = 5").replace("c = 3", "c = 3\ntiers = []");
        assert_eq!(
            without(&format!("mode = \"observe\"\n{edited}# Ours.\n{backup}"), &converted),
            format!(
                "mode = \"observe\"\n\n[account]\nb = 5  # (*)\n\n[source]\ntiers = []\n\n# Ours.\n{backup}"
            )
        );
    }

    #[test]
    fn an_earlier_preset_stays_as_a_comment() {
        let text = with_preset("# Ours.\r\n'preset'='cis'\r\n[delay]\r\n", "preset = \"pci\"");
        assert_eq!(text, "preset = \"pci\"\n# Ours.\r\n# 'preset'='cis'\r\n[delay]\r\n");
    }
}
