//! The whole path in a real browser.

use tierlock_tests::*;

use crate::browser::Browser;
use crate::unlock::{ONE_STRIKE, SETTINGS, code_in_sms, lock_alice, other_than};

/// Accessible in both colour schemes, no wider than the phone, and nothing fetched or blocked.
#[track_caller]
fn inspect(browser: &Browser, state: &str, heading: &str) {
    assert_eq!(browser.text("h1"), heading);
    assert_lacks(browser.console(), "Content Security Policy");
    assert_eq!(browser.evaluate("[document.documentElement.scrollWidth, performance.getEntriesByType('resource').length]"), json!([320, 0]));
    for is_dark in [true, false] {
        browser.set_dark(is_dark);
        assert_eq!(browser.violations(), json!([]), "{state}");
    }
    browser.screenshot(state);
}

fn error_of(browser: &Browser, field: &str) -> String {
    let id = browser
        .evaluate(&format!("document.querySelector({field:?}).getAttribute('aria-describedby')"));
    browser.text(&format!("#{}[role=alert]", id.as_str().unwrap()))
}

#[test]
fn from_the_lock_through_the_mail_the_page_and_the_code_to_a_login() {
    let mut site = Site::new(
        ONE_STRIKE,
        &format!("{SETTINGS}[fleet]\nhost = \"web1\"\nsecret = \"x\"\nurl = \"redis://ADDRESS\""),
    );
    let (link, browser) = (lock_alice(&site, 1), Browser::new(&site, true, "en-GB"));
    let locked = "Your account is locked";
    browser.open(&link);
    inspect(&browser, "locked", locked);
    eventually("the countdown", || browser.text("#left").starts_with("23:59:").then_some(()));

    browser.submit("#send", "");
    inspect(&browser, "code-sent", locked);
    browser.submit("#send", "");
    assert_has(error_of(&browser, "#send"), "Wait a minute");
    inspect(&browser, "too-soon", locked);
    let code = code_in_sms(&site, 1);
    browser.submit("#code", &other_than(&code));
    assert_eq!(error_of(&browser, "#code"), "That code is wrong. 4 tries are left.");
    inspect(&browser, "wrong-code", locked);

    site.broker = None;
    browser.open(&link);
    inspect(&browser, "unavailable", "Unlocking is unavailable");
    site.broker = Some(site.start("broker"));
    browser.open(&format!("{link}?lang=fr"));
    inspect(&browser, "french", "Votre compte est verrouillé");

    browser.open(&link);
    browser.submit("#code", &format!("{} {}", &code[..3], &code[3..]));
    inspect(&browser, "unlocked", "Your account is unlocked");
    site.login("alice").from(STRANGER).assert_open();

    browser.open(&link);
    inspect(&browser, "invalid", "This link does not work");
    let policy = web().get(&link).call().unwrap().headers()["content-security-policy"]
        .to_str()
        .unwrap()
        .to_owned();
    assert!(policy.starts_with("default-src 'none'; ") && !policy.contains("unsafe"));
    (0..30).for_each(|_| drop(web().get(&link).call()));
    browser.open(&link);
    inspect(&browser, "too-many", "Too many requests");
}

#[test]
fn it_works_without_javascript_in_the_browsers_language() {
    let site = Site::new(ONE_STRIKE, SETTINGS);
    let (link, browser) = (lock_alice(&site, 1), Browser::new(&site, false, "fr-CA"));
    browser.open(&link);
    assert_eq!(
        [browser.text("#left"), browser.evaluate("document.documentElement.lang").to_string()],
        ["24 heures", "\"fr\""]
    );
    browser.submit("#send", "");
    let sms = site.web.text("/sms", 2);
    browser.submit("#code", &sms.split_once("déverrouillage est ").unwrap().1[..6]);
    assert_eq!(browser.text("h1"), "Votre compte est déverrouillé");
    site.login("alice").from(STRANGER).assert_open();
}
