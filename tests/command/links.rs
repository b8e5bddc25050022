//! Every link of the manual, and every page that a message, sample or man page cites, leads somewhere.

use std::path::{Path, PathBuf};

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};
use tierlock_tests::*;

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

fn links(page: &Path) -> Vec<String> {
    let destination = |event| match event {
        Event::Start(Tag::Link { dest_url, .. }) => Some(dest_url.to_string()),
        Event::Html(html) => Some(html.split_once("src=\"")?.1.split('"').next()?.to_string()),
        _ => None,
    };
    Parser::new_ext(&read(page), Options::ENABLE_TABLES).filter_map(destination).collect()
}

/// The anchors that GitHub makes of a page's headings.
fn anchors(page: &Path) -> Vec<String> {
    let (mut anchors, mut words) = (Vec::new(), String::new());
    for event in Parser::new(&read(page)) {
        match event {
            Event::Start(Tag::Heading { .. }) => words.clear(),
            Event::Text(text) | Event::Code(text) => words.push_str(&text.to_lowercase()),
            Event::End(TagEnd::Heading(_)) => {
                words.retain(|it| it.is_alphanumeric() || " -_".contains(it));
                anchors.push(words.replace(' ', "-"));
            }
            _ => {}
        }
    }
    anchors
}

fn assert_leads_somewhere(from: &Path, folder: &Path, link: &str) {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { from.into() } else { folder.join(file) };
    let is_there = target.exists()
        && (anchor.is_empty() || anchors(&target).iter().any(|found| found == anchor));
    assert!(is_there, "{} points to {link}, which does not exist", from.display());
}

#[test]
fn every_link_leads_to_a_file_and_its_heading_and_the_readme_lists_every_page() {
    let mut pages = files_under(&project().join("docs"));
    pages.retain(|page| page.extension().is_some_and(|it| it == "md"));
    let listed = links(&project().join("README.md"));
    for page in &pages {
        assert!(listed.iter().any(|link| project().join(link) == *page), "{}", page.display());
    }
    pages.extend(["README.md", "SECURITY.md"].map(|name| project().join(name)));
    for page in pages {
        for link in links(&page).iter().filter(|link| !link.contains("://")) {
            assert_leads_somewhere(&page, page.parent().unwrap(), link);
        }
    }
}

#[test]
fn every_page_and_sample_that_the_product_cites_exists() {
    let folders = ["src", "conf", "packaging", "docs"];
    let mut citations = 0;
    for file in folders.iter().flat_map(|folder| files_under(&project().join(folder))) {
        let text = String::from_utf8_lossy(&std::fs::read(&file).unwrap()).into_owned();
        for rest in text.split("/usr/share/doc/tierlock/").skip(1) {
            let mut path = rest.split(|it: char| !it.is_alphanumeric() && !"/.-_#".contains(it));
            assert_leads_somewhere(&file, project(), path.next().unwrap().trim_end_matches('.'));
            citations += 1;
        }
    }
    assert!(citations > 5);
}
