//! The engine in this process, for faults that are hard to bring about from outside.

use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Mutex};

use tierlock_config::Config;
use tierlock_engine::broker::{self, BUSY, Channel, DEADLINE, DONE, Fault, HELD};
use tierlock_engine::{Engine, Login, Reporter, Request, Step, Verdict};
use tierlock_journal::{Event, Kind};
use tierlock_policy::Factor;
use tierlock_tests::*;

type Syslog = Arc<Mutex<Vec<String>>>;

fn engine_of(host: &Host) -> (Arc<Engine>, Syslog) {
    let (config, syslog) = (Config::load(&host.path("tierlock.toml")).config, Syslog::default());
    assert!(config.state_dir.starts_with(host.path("")));
    let lines = syslog.clone();
    (Engine::new(config, move |_, line| lines.lock().unwrap().push(line.into())).into(), syslog)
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
    let request = Request { user: b"nobody-at-all".into(), ..Request::default() };
    let mut login = Login::begin(engine_of(&host).0, &request, Reporter::Module).unwrap();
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
