//! Each way out, and `relay --test`.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use tierlock_tests::*;

pub fn test_with(host: &Host, settings: &str) -> Run {
    host.set_relay_settings(settings);
    Run::of(host.daemon_command("relay --test").env("SSL_CERT_FILE", host.path("certificate.pem")))
}

/// A script, and a file that anyone may write for its results.
pub fn script(host: &Host, body: &str) -> String {
    host.write(
        "program",
        format!("#!/bin/sh\nexec >>{}\n{body}\n", host.path("results").display()),
    );
    host.write("results", "");
    for (name, mode) in [("program", 0o755), ("results", 0o666)] {
        std::fs::set_permissions(host.path(name), PermissionsExt::from_mode(mode)).unwrap();
    }
    format!("{:?}", host.path("program"))
}

#[test]
fn the_test_sends_one_message_down_each_channel_and_reports_each_result() {
    let (host, address) = (Host::new(""), new_loopback());
    let web = Server::start("http", address, 8080, None);
    let hook = format!("hook = {{ program = {}, events = [] }}", script(&host, "cat"));
    let run = test_with(&host, &Site::settings(address, &hook));
    assert_eq!(run.code, 1);
    assert!(run.stdout.starts_with("mail: FAILED: "), "{run:?}");
    assert!(run.stdout.ends_with(
        "\nsms: NOT TRIED: name a recipient with --to\npush: sent to tierlock-test\nwebhook: sent\nhook: sent\n"
    ));
    assert_eq!(web.received("/").len(), 2, "alice's phone is left alone");

    let mail = Server::start("smtp", address, 2525, None);
    test_with(&host, &Site::settings(address, "")).ok();
    assert_has(mail.text(ADMIN, 1), "This channel works.");
    let named = Run::of(
        &mut host.daemon_command("relay --test --to +15555550199 --to me@example.org --to mine"),
    )
    .ok();
    assert!(
        named.starts_with(
            "mail: sent to me@example.org\nsms: sent to +15555550199\npush: sent to mine\n"
        ),
        "{named}"
    );
    assert_eq!([mail.received("").len(), web.received("/sms").len()], [2, 1]);
    assert_has(test_with(&host, "").error(), "no channel");
}

#[test]
fn mail_goes_over_starttls_and_smtps_with_credentials_and_only_to_a_trusted_server() {
    let (host, address) = (Host::on("/dev/shm", ""), new_loopback());
    let certificate = Certificate::new(&host, address);
    let mail = |url: &str, more| {
        format!("[mail]\nsmtp = \"{url}\"\nfrom = \"tierlock@example.org\"\n{more}")
    };
    let cases = [
        (
            "starttls",
            2587,
            mail(
                &format!("smtp://{address}:2587?tls=required"),
                "username = \"relay\"\npassword = \"s3cret\"",
            ),
        ),
        ("smtps", 2465, mail(&format!("smtps://relay:s3%63ret@{address}:2465"), "")),
    ];
    for (kind, port, settings) in cases {
        let server = Server::start(kind, address, port, Some(&certificate));
        test_with(&host, &settings).ok();
        assert_has(Run::of(&mut host.daemon_command("relay --test")).stdout, "certificate");
        assert_has(test_with(&host, &settings.replace("ret", "")).stdout, "535");
        assert_eq!(server.received("").len(), 1);
    }
    let plain = Server::start("smtp", address, 2525, None);
    assert_has(
        test_with(&host, &mail(&format!("smtp://{address}:2525?tls=required"), "")).stdout,
        "STARTTLS",
    );
    assert_eq!(plain.received("").len(), 0);
}

#[test]
fn mail_goes_through_sendmail() {
    let host = Host::new("");
    let sendmail = script(&host, "echo \"$*\"; cat");
    test_with(&host, &format!("mail = {{ sendmail = {sendmail}, from = \"a@example.org\", admin = \"-b@example.org\" }}")).ok();
    let results = read(host.path("results"));
    assert!(results.starts_with("-i -f a@example.org -- -b@example.org\n"), "{results}");
    assert_has(results, "\nSubject: [tierlock]");
}

#[test]
fn a_webhook_is_signed_and_goes_over_https_and_an_sms_follows_its_template() {
    let (host, address) = (Host::on("/dev/shm", ""), new_loopback());
    let web = Server::start("https", address, 8443, Some(&Certificate::new(&host, address)));
    let settings = format!(
        "webhook = {{ url = \"https://{address}:8443/webhook\", secret = \"s3cret\" }}
         push = {{ url = \"https://{address}:8443/push/\", token = \"tk\" }}
         sms = {{ url = \"https://{address}:8443/sms\", body = \"To={{to}}&Body={{text}}\", headers = {{ Authorization = \"Basic eA==\" }} }}"
    );
    host.set_relay_settings(&settings);
    let test = || host.daemon_command("relay --test --to +1(555)");
    Run::of(test().env("SSL_CERT_FILE", host.path("certificate.pem"))).ok();

    host.write("body", web.text("/webhook", 1));
    let digest = Run::of(
        Command::new("openssl")
            .args(["dgst", "-sha256", "-hmac", "s3cret", "-r"])
            .arg(host.path("body")),
    )
    .ok();
    assert_eq!(
        web.wait_for("/webhook", 1)["headers"]["x-tierlock-signature"],
        format!("sha256={}", &digest[..64])
    );
    assert!(web.text("/sms", 1).starts_with("To=%2B1%28555%29&Body=tierlock%2C+"));
    assert_eq!(web.wait_for("/sms", 1)["headers"]["authorization"], "Basic eA==");
    assert_eq!(web.wait_for("/push/tierlock-test", 1)["headers"]["authorization"], "Bearer tk");
    assert_eq!(
        Run::of(&mut test()).stdout.matches("FAILED").count(),
        3,
        "the certificate is checked"
    );
}

#[test]
fn a_hook_gets_each_chosen_event_without_a_shell_or_privilege() {
    let host = Host::new("log_unknown_names = true");
    let program = script(&host, "cat; id -u; env | grep -c RIG_ || true");
    host.set_relay_settings(&format!(
        "hook = {{ program = {program}, events = [\"ACCOUNT_LOCKED_TEMP\"] }}"
    ));
    let _relay = host.start("relay");
    host.login("$(reboot)").from(STRANGER).fail(6);
    let results = eventually("the hook", || {
        Some(read(host.path("results"))).filter(|it| it.lines().count() == 3)
    });
    let lines: Vec<&str> = results.lines().collect();
    let event: Value = serde_json::from_str(lines[0]).unwrap();
    assert_eq!(
        json!([event["event"], event["user"], lines[2]]),
        json!(["ACCOUNT_LOCKED_TEMP", "$(reboot)", "0"])
    );
    assert_ne!(lines[1], "0");
}

#[test]
fn a_hook_that_runs_too_long_is_killed_with_its_children() {
    let host = Host::new("");
    let program = script(&host, "sleep 1000 & echo $!; wait");
    assert_has(
        test_with(&host, &format!("hook = {{ program = {program}, events = [], timeout = 1 }}"))
            .stdout,
        "was killed",
    );
    let stat = format!("/proc/{}/stat", read(host.path("results")).trim());
    eventually("its child to end", || {
        std::fs::read_to_string(&stat).map_or(true, |it| it.contains(" Z ")).then_some(())
    });
}

#[test]
fn a_failing_hooks_error_output_is_logged_as_text_and_shown_by_the_test() {
    let host = Host::new("");
    let program = script(&host, r"printf 'cannot write\n\033[2J/x\n' >&2; exit 3");
    let settings = format!("hook = {{ program = {program}, events = [\"LOGIN_FAILED\"] }}");
    let complaint = r"ended with exit status: 3: cannot write\x0a\x1b[2J/x";
    assert_has(test_with(&host, &settings).stdout, complaint);
    let relay = host.start("relay");
    host.login("alice").wrong();
    relay.wait_for(complaint);
}

#[test]
fn a_mistake_in_the_settings_names_its_line_and_fix() {
    let host = Host::new("");
    let mistakes = [
        ("[mial]", "did you mean `mail`?"),
        ("mail = { from = \"a@example.org\" }", "needs either `smtp` or `sendmail`"),
        (
            "mail = { smtp = \"mail.example.org:25\", from = \"a@example.org\" }",
            "must begin with smtp://",
        ),
        ("users.alice.email = \"Alice <a@example.org>\"", "plain address"),
        ("hook = { program = \"logger -t x\", events = [] }", "there is no shell"),
        (
            "hook = { program = \"/bin/true\", events = [\"LOGIN_FAIL\"] }",
            "did you mean `LOGIN_FAILED`?",
        ),
        (
            "unlock = { listen = \"127.0.0.1:1\", public_url = \"https://example.org\" }",
            "needs [mail]",
        ),
        ("[users.john.doe]\nemail = \"a@example.org\"", "needs quotes: [users.\"john.doe\"]"),
        ("[users.carol@ad.example.org]", "needs quotes"),
        ("webhook = { url = \"http://localhost\", body = \"{txet}\" }", "needs {text} or {event}"),
        ("webhook = { url = \"http://localhost\", headers = { \"A b\" = \"c\" } }", "one line"),
        ("metrics.listen = \"9477\"", "socket address"),
    ];
    for (settings, fix) in mistakes {
        let error = test_with(&host, settings).error();
        assert_has(&error, "relay.toml, line 2: ");
        assert_has(&error, fix);
    }
}
