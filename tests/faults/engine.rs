//! The engine in this process, for faults that are hard to bring about from outside.

use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Mutex};

use tierlock_config::Config;
use tierlock_engine::broker::{self, BUSY, Channel, DEADLINE, DONE, Fault, HELD};
use tierlock_engine::{Engine, Failed, Login, Proof, Reporter, Request, Step, Verdict};
use tierlock_journal::{Event, Kind};
use tierlock_policy::{Factor, Guess, Lock, Origin, Scope, Span, Subject, Target};
use tierlock_store::{Change, Reach};
use tierlock_tests::*;

type Syslog = Arc<Mutex<Vec<String>>>;

fn engine_of(host: &Host) -> (Arc<Engine>, Syslog) {
    let (config, syslog) = (Config::load(&host.path("tierlock.toml")).config, Syslog::default());
    assert!(config.state_dir.starts_with(host.path("")));
    let lines = syslog.clone();
    (Engine::new(config, move |_, line| lines.lock().unwrap().push(line.into())).into(), syslog)
}

const PASSED: Step = Step::Succeed { passed_otp: false };

/// As a user that every system has.
fn begin(engine: &Arc<Engine>) -> Login {
    let origin = Origin { address: HOME.parse().ok(), ..Origin::default() };
    let request = Request { user: b"nobody".into(), origin, ..Request::default() };
    Login::begin(engine.clone(), &request, Reporter::Module).unwrap()
}

fn take(engine: &Arc<Engine>, steps: &[Step]) -> Verdict {
    let mut login = begin(engine);
    steps.iter().map(|step| login.step(step)).fold(Verdict::OPEN, |_, verdict| verdict)
}

fn log_in(engine: &Arc<Engine>) {
    take(
        engine,
        &[Step::Check, PASSED, Step::Admit(Proof::Answers { passed_otp: false, forgiven: 0 })],
    );
}

fn forever() -> Lock {
    Lock::manual(Target::Account, "root".into(), None, Span::FOREVER, START.parse().unwrap())
}

#[test]
fn a_lock_that_begins_while_the_verifier_works_refuses_even_a_routine_login() {
    let host = Host::new("");
    let engine = engine_of(&host).0;
    log_in(&engine);
    let mut login = begin(&engine);
    assert_eq!(login.step(&Step::Check), Verdict::OPEN);
    let impose = Change::Impose(Subject::Account(engine.account(b"nobody").unwrap()), forever());
    engine.store.change(Reach::All, |ledger| ledger.apply(&impose)).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(2));
    assert!(login.step(&PASSED).refuses());
}

#[test]
fn only_a_key_from_a_new_network_is_logged_as_making_neighbours() {
    for (first_by_key, lines) in [(true, 1), (false, 0)] {
        let host = Host::new("");
        let engine = engine_of(&host).0;
        let by_key = || drop(take(&engine, &[Step::CheckKey, Step::Admit(Proof::Key)]));
        if first_by_key {
            by_key()
        } else {
            log_in(&engine)
        }
        by_key();
        assert_eq!(host.events("NEIGHBOURS_NOTED").len(), lines);
    }
}

#[test]
fn of_an_unreported_password_one_byte_is_kept() {
    let host = Host::new("account.tiers = []\nsource.tiers = []");
    let engine = engine_of(&host).0;
    log_in(&engine);
    for token in 0..8 {
        let guess = Guess { is_unreported: true, ..Guess::default() };
        take(&engine, &[Step::Fail(Failed { guess, reason: None, token: Some(token) })]);
    }
    let account = engine.account(b"nobody").unwrap();
    let repeats =
        engine.store.read(Reach::All, |it| it.account(&account, Scope::Host)).unwrap().repeats;
    assert!(repeats.len() > 1 && repeats.iter().all(|it| it.digest < 256), "{repeats:?}");
    assert_eq!(host.events("LOGIN_FAILED")[0]["reason"], "UNREPORTED");
}

#[test]
fn where_nothing_can_be_written_on_error_decides_for_all_but_the_exempt() {
    let exempt = "on_error = 'deny'\noverride = [{ users = ['nobody'], exempt = true }]";
    for (policy, is_refused) in [("", false), ("on_error = 'deny'", true), (exempt, false)] {
        let host = Host::new(policy);
        host.write("run", "a file in the folder's place");
        std::fs::create_dir_all(host.path("state/lock")).unwrap();
        assert_eq!(take(&engine_of(&host).0, &[Step::Check]).refuses(), is_refused, "{policy}");
    }
}

#[test]
fn only_observe_mode_logs_whom_it_let_through_and_how() {
    for (policy, reasons) in [("mode = 'observe'", json!(["NO_PASSWORD"])), ("", json!([]))] {
        let host = Host::new(policy);
        take(&engine_of(&host).0, &[Step::LetThrough { lock: forever(), by_key: true }]);
        let logged =
            host.events("LOGIN_WOULD_BE_REFUSED").into_iter().map(|it| it["reason"].clone());
        assert_eq!(Value::from_iter(logged), reasons);
    }
}

#[test]
fn a_seal_depends_on_its_text_and_on_the_host() {
    let hosts = [Host::new(""), Host::new("")];
    let seal = |host: usize, text: &[u8]| engine_of(&hosts[host]).0.seal(&[text]);
    assert_eq!(seal(0, b"a"), seal(0, b"a"));
    assert!(seal(0, b"a") != seal(0, b"b") && seal(0, b"a") != seal(1, b"a"));
}

#[test]
fn each_fault_is_logged_once_and_at_the_latest_when_the_engine_goes() {
    let (engine, syslog) = engine_of(&Host::new(""));
    ["one", "two", "one"].iter().for_each(|fault| engine.log.note_fault(fault));
    engine.log.publish(&[]);
    assert_eq!(*syslog.lock().unwrap(), ["one", "two"]);
    engine.log.note_fault("three");
    drop(engine);
    assert_eq!(*syslog.lock().unwrap(), ["one", "two", "three"]);
}

#[test]
fn of_what_the_journal_cannot_take_only_what_matters_waits_in_the_spill_area() {
    for (kind, uid, by, waits) in [
        (Kind::LoginFailed, Some(1001), None, 1),
        (Kind::SourceUnlocked, None, Some("root"), 1),
        (Kind::LoginFailed, None, None, 0),
        (Kind::LoginSuccess, Some(1001), None, 0),
        (Kind::LoginRefused, Some(1001), None, 0),
    ] {
        let host = Host::new("");
        host.write("journal", "a file in the folder's place");
        let event =
            Event { uid, by: by.map(String::from), ..Event::new(kind, START.parse().unwrap()) };
        engine_of(&host).0.log.publish(&[event]);
        assert_eq!(host.spilled(), waits, "{}", kind.name());
    }
}

#[test]
fn a_login_holds_its_answer_from_the_prompt_to_the_result() {
    let host = Host::new("");
    let mut login = begin(&engine_of(&host).0);
    let holds = [Step::Check, Step::Answer(Factor::Password), Step::Verified, Step::Withdraw]
        .map(|step| login.step(&step) == Verdict::OPEN && login.holds_an_answer());
    assert_eq!(holds, [false, true, true, false]);
}

#[test]
fn a_broker_that_is_not_running_is_logged_once_in_a_while() {
    let host = Host::new("");
    let lines = [0; 3].map(|_| {
        let (engine, syslog) = engine_of(&host);
        assert!(!broker::is_answering(&engine.config));
        let fault = broker::exchange(&engine.config, broker::CALL, b"", DEADLINE).unwrap_err();
        assert!(matches!(fault, Fault::NotRunning(_)) && fault.verdict(&engine) == Verdict::OPEN);
        syslog.lock().unwrap().len()
    });
    // Ten minutes may happen to end in between.
    assert!(lines[0] == 1 && lines[1] + lines[2] <= 1, "{lines:?}");
}

/// Answers one connection with each reply.
fn with_broker<T>(
    config: &Config,
    replies: &[&(dyn Fn(&UnixStream) + Sync)],
    ask: impl FnOnce() -> T,
) -> T {
    std::fs::create_dir_all(&config.run_dir).unwrap();
    let listener = UnixListener::bind(broker::socket_path(config)).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            replies.iter().zip(listener.incoming()).for_each(|(reply, it)| reply(&it.unwrap()))
        });
        let answer = ask();
        // A client that gave up early must not leave the thread waiting.
        replies.iter().for_each(|_| drop(UnixStream::connect(broker::socket_path(config))));
        answer
    })
}

#[test]
fn a_login_asks_a_crowded_broker_again_and_keeps_the_line_that_holds_its_answer() {
    let host = Host::new("");
    let (config, mut channel) = (&engine_of(&host).0.config, Channel::new(Request::default()));
    let reply =
        |status| move |stream: &UnixStream| drop(broker::write_frame(stream, status, &[0, 0]));
    assert!(!channel.holds_an_answer());
    let verdict =
        with_broker(config, &[&reply(BUSY), &reply(HELD)], || channel.step(config, &Step::Check));
    assert!(verdict.unwrap() == Verdict::OPEN && channel.holds_an_answer());
}

#[test]
fn a_locker_borrows_the_mode_and_the_messages() {
    let hosts = [Host::new("mode = 'observe'\nmessages.hint = 'Call 4711.'"), Host::new("")];
    let [theirs, mut own] = hosts.each_ref().map(|host| engine_of(host).0.config.clone());
    let lend = |stream: &UnixStream| {
        drop(broker::write_message(stream, DONE, &broker::manners(&theirs).unwrap()))
    };
    with_broker(&own.clone(), &[&lend], || broker::borrow_manners(&mut own)).unwrap();
    assert!(!own.is_enforcing() && own.messages == theirs.messages);
}

#[test]
fn a_message_may_be_as_long_as_the_limit_and_no_longer() {
    let is_read = [7, 8, 9].map(|limit| {
        let (near, far) = UnixStream::pair().unwrap();
        broker::write_message(&near, DONE, b"1234567").unwrap();
        broker::read_message(&far, limit, DEADLINE).is_ok()
    });
    assert_eq!(is_read, [false, true, true]);
}

#[test]
fn a_thread_with_several_handles_waits_for_other_threads_and_never_for_itself() {
    let host = Host::new("account.tiers = [{ failures = 1, lock = '1m' }]");
    let (engine, syslog) = engine_of(&host);
    let answer = |login: &mut Login| login.step(&Step::Answer(Factor::Password));
    let mut own = [begin(&engine), begin(&engine)];
    assert_eq!(own.each_mut().map(answer), [Verdict::OPEN; 2]);
    assert!(own.iter().all(Login::holds_an_answer) && syslog.lock().unwrap().is_empty());
    let other = std::thread::scope(|scope| scope.spawn(|| answer(&mut begin(&engine))).join());
    assert_eq!(other.unwrap(), Verdict::Wait);
}
