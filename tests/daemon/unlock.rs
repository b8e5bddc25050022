//! Links and codes, over plain HTTP.

use tierlock_tests::*;

use crate::broker::ask;
use crate::is_root;

pub const SETTINGS: &str =
    "[unlock]\nlisten = \"ADDRESS:9478\"\npublic_url = \"http://ADDRESS:9478/\"\n";
pub const ONE_STRIKE: &str = "account.tiers = [{ failures = 1, lock = \"24h\" }]";

/// Locks alice, and returns the link in her `number`th mail.
pub fn lock_alice(site: &Site, number: usize) -> String {
    site.login("alice").from(STRANGER).wrong();
    site.mail
        .text("alice@", number)
        .lines()
        .find(|line| line.starts_with("http://"))
        .unwrap()
        .into()
}

pub fn code_in_sms(site: &Site, number: usize) -> String {
    let codes = || {
        site.web
            .received("/sms")
            .iter()
            .filter_map(|it| Some(it["body"].as_str()?.split_once("code is ")?.1[..6].to_owned()))
            .collect::<Vec<_>>()
    };
    eventually("the code", || codes().into_iter().nth(number - 1))
}

pub fn other_than(code: &str) -> String {
    format!("{:06}", (code.parse::<u32>().unwrap() + 1) % 1_000_000)
}

fn get(link: &str, headers: &[(&str, &str)]) -> (u16, String) {
    let mut response = headers
        .iter()
        .fold(web().get(link), |request, (name, value)| request.header(*name, *value))
        .call()
        .unwrap();
    (response.status().as_u16(), response.body_mut().read_to_string().unwrap())
}

fn post(link: &str, form: &str) -> (u16, String) {
    let mut response = web().post(link).send(form).unwrap();
    (response.status().as_u16(), response.body_mut().read_to_string().unwrap())
}

fn enter(link: &str, code: &str) -> (u16, String) {
    post(link, &format!("action=unlock&code={code}"))
}

fn invented(link: &str) -> String {
    format!("{}/{}", link.rsplit_once('/').unwrap().0, "A".repeat(32))
}

#[test]
fn opening_changes_nothing_and_the_right_code_unlocks_once_and_invites_a_new_password() {
    let mut site = Site::new(ONE_STRIKE, SETTINGS);
    let link = lock_alice(&site, 1);
    let saved = read(site.path("relay/links.json"));
    (0..3).for_each(|_| assert_has(get(&format!("{link}?action=send"), &[]).1, "24 hours"));
    assert_eq!(read(site.path("relay/links.json")), saved);

    assert_has(post(&link, "action=send").1, "on its way");
    let code = code_in_sms(&site, 1);
    eventually("an empty queue", || {
        read(site.path("relay/state.json")).contains("\"queue\":[]").then_some(())
    });
    site.without_the_relay(|_| ());
    let kept = read(site.path("relay/links.json"))
        + &read(site.path("relay/state.json"))
        + &site.everything_kept();
    assert_lacks(&kept, link.rsplit('/').next().unwrap());
    assert_lacks(&kept, &format!("\"{code}\""));

    assert_has(enter(&link, &code).1, "Please change your password");
    assert_eq!(site.events("ACCOUNT_UNLOCKED_MANUAL")[0]["by"], "self-service");
    let logins = [0; 2].map(|_| site.login("alice").from(STRANGER).right());
    assert!(logins.iter().all(Outcome::passed));
    assert_eq!(
        logins.each_ref().map(Outcome::message),
        ["Someone tried to guess your password recently. Please change it: run passwd.", ""]
    );
    assert_eq!(enter(&link, &code), get(&invented(&link), &[]));
}

#[test]
fn the_page_says_what_still_works_until_an_administrator_locks_the_account() {
    let site = Site::new(ONE_STRIKE, SETTINGS);
    let link = lock_alice(&site, 1);
    assert_has(get(&link, &[]).1, "within 30 days. Your SSH keys still work.");
    assert_has(get(&format!("{link}?lang=fr"), &[]).1, "Vos clés SSH fonctionnent toujours.");
    site.wait("1s");
    site.tierlock("lock alice").ok();
    let (status, page) = get(&link, &[]);
    assert_eq!((status, page.contains("still work")), (200, false));
}

#[test]
fn five_wrong_codes_spend_the_link_and_resending_is_limited() {
    let site = Site::new(ONE_STRIKE, SETTINGS);
    let link = lock_alice(&site, 1);
    post(&link, "action=send");
    assert_has(post(&link, "action=send").1, "Wait a minute");
    site.wait("10m");
    assert_has(enter(&link, &code_in_sms(&site, 1)).1, "has expired");
    for left in ["4 tries", "3 tries"] {
        post(&link, "action=send");
        assert_has(
            enter(&link, &other_than(&code_in_sms(&site, if left == "4 tries" { 2 } else { 3 }))).1,
            left,
        );
        site.wait("1m");
    }
    assert_has(post(&link, "action=send").1, "No more codes");
    assert_has(enter(&link, "12").1, "six digits");

    let code = code_in_sms(&site, 3);
    let wrong = [0; 3].map(|_| enter(&link, &other_than(&code)));
    assert_has(&wrong[1].1, "1 try is left");
    assert_eq!([&wrong[2], &enter(&link, &code)], [&get(&invented(&link), &[]); 2]);
    assert!(site.is_locked("alice"));
}

#[test]
fn a_link_lasts_two_hours_and_is_bound_to_its_own_lock() {
    let site = Site::new(ONE_STRIKE, SETTINGS);
    let first = lock_alice(&site, 1);
    post(&first, "action=send");
    site.tierlock("reset alice").ok();
    site.wait("1s");
    let second = lock_alice(&site, 2);
    let nothing = get(&invented(&first), &[]);
    assert_eq!((nothing.0, enter(&first, &code_in_sms(&site, 1))), (404, nothing.clone()));

    site.wait("1h 59m 59s");
    assert_eq!(get(&second, &[]).0, 200);
    site.wait("1s");
    assert_eq!(get(&second, &[]), nothing);
}

#[test]
fn a_gateway_that_fails_uses_up_no_code_and_a_lock_that_remains_is_mentioned() {
    let mut site = Site::new(ONE_STRIKE, SETTINGS);
    let link = lock_alice(&site, 1);
    site.web.wait_for("/sms", 1);
    site.web = Server::start("http", site.address, 8081, None);
    for _ in 0..3 {
        assert_has(post(&link, "action=send").1, "could not be sent");
        site.wait("1m");
    }
    site.web = Server::start("http", site.address, 8080, None);
    post(&link, "action=send");
    site.tierlock("lock alice").ok();
    assert_has(enter(&link, &code_in_sms(&site, 1)).1, "has another lock");
}

#[test]
fn without_a_phone_or_for_a_permanent_lock_the_mail_says_whom_to_ask() {
    for (policy, user) in
        [(ONE_STRIKE, "bob"), ("account.tiers = [{ failures = 1, lock = \"forever\" }]", "alice")]
    {
        let site = Site::new(policy, SETTINGS);
        site.login(user).from(STRANGER).wrong();
        let mail = site.mail.text(user, 1);
        assert_lacks(&mail, "http");
        assert_has(&mail, ADMIN);
    }
}

#[test]
fn the_broker_itself_refuses_the_relay_an_administrators_lock_and_a_permanent_one() {
    if !is_root() {
        return;
    }
    let site = Site::new(
        &format!(
            "{ONE_STRIKE}\n[[override]]\nusers = [\"carol\"]\ntiers = [{{ failures = 1, lock = \"forever\" }}]"
        ),
        SETTINGS,
    );
    site.tierlock("lock bob --for 24h").ok();
    ["carol", "user0"].iter().for_each(|user| drop(site.login(user).from(STRANGER).wrong()));
    let lift = |user| {
        ask(&site, 990, &format!("J{}", json!({ "lift": { "user": user, "since": START } })))
    };
    for user in ["bob", "carol"] {
        assert_has(lift(user), "-only an administrator may lift that lock");
        assert!(site.is_locked(user));
    }
    assert_has(ask(&site, 990, "J{\"share\": []}"), "-this host is in no fleet");
    assert!(lift("user0").starts_with("+{") && !site.is_locked("user0"));
}

#[test]
fn an_option_forces_the_new_password() {
    let Some(machine) = Machine::enabled() else { return };
    machine.set_policy(ONE_STRIKE);
    machine.write(
        "/etc/tierlock/relay.toml",
        Site::settings([127, 0, 0, 1].into(), &format!("{SETTINGS}force_password_change = true")),
    );
    let _broker = ready(&mut machine.command("exec tierlockd broker"));
    machine.sh_as("bob", "echo wrong | su alice");
    let since =
        machine.sh("tierlock log --json --event ACCOUNT_LOCKED_24H").json()["since"].clone();
    machine
        .write("/run/call", format!("J{}", json!({ "lift": { "user": "alice", "since": since } })));
    let script = "import socket; s = socket.socket(socket.AF_UNIX); s.connect('/run/tierlock/broker.sock'); s.send(open('/run/call', 'rb').read()); s.shutdown(1); print(s.recv(99))";
    assert_has(
        machine.sh_as("tierlock", &format!("python3 -c \"{script}\"")).ok(),
        "\"must_change_password\":true",
    );

    assert_has(
        machine.sh_as("bob", "echo 'correct horse' | su alice -c true").text(),
        "required to change your password",
    );
    machine.sh_as("bob", r"printf 'correct horse\ncorrect horse\nbattery staple 9\nbattery staple 9\n' | su alice -c true").ok();
}

#[test]
fn requests_are_limited_per_client_and_only_a_proxy_may_say_who_that_is() {
    let exhaust = |link: &str, headers: &dyn Fn(u32) -> Vec<(&'static str, String)>| {
        let status = |n| {
            get(
                link,
                &headers(n).iter().map(|(name, value)| (*name, value.as_str())).collect::<Vec<_>>(),
            )
            .0
        };
        (0..40).map(status).filter(|status| *status != 429).count()
    };
    let direct = Site::new("", SETTINGS);
    let link = format!("http://{}:9478/unlock/x", direct.address);
    assert_eq!(exhaust(&link, &|n| vec![("X-Forwarded-For", format!("203.0.113.{n}"))]), 30);
    direct.wait("1m");
    assert_eq!(get(&link, &[]).0, 404);
    assert_eq!(post(&link, &"x".repeat(2000)).0, 413);

    let proxied = Site::new("", &format!("{SETTINGS}proxies = [\"127.0.0.0/8\"]"));
    let link = format!("http://{}:9478/unlock/x", proxied.address);
    let cases: [(&dyn Fn(u32) -> _, usize); 6] = [
        (&|n| vec![("X-Forwarded-For", format!("203.0.113.{n}, 127.0.0.9"))], 40),
        (&|n| vec![("Forwarded", format!("for=\"[2001:db8:{n}::1]:443\";proto=https"))], 40),
        (&|n| vec![("CF-Connecting-IP", format!("198.51.100.{n}"))], 40),
        (&|n| vec![("X-Forwarded-For", format!("203.0.113.{n}, 192.0.2.1"))], 30),
        (&|n| vec![("Forwarded", format!("for=\"[2001:db8:ffff::{n}]\""))], 30),
        (
            &|n| {
                vec![
                    ("X-Forwarded-For", "192.0.2.2".into()),
                    ("CF-Connecting-IP", format!("198.51.100.{n}")),
                ]
            },
            30,
        ),
    ];
    for (headers, served) in cases {
        assert_eq!(exhaust(&link, headers), served, "{:?}", headers(1));
    }
}
