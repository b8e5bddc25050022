//! PostgreSQL's `pam` method, which runs as the database's own user.

use tierlock_tests::*;

use crate::bed::*;

const DATA: &str = "/var/lib/postgresql/data";

/// psql cannot choose its address, but uses the server's if that is one of this machine's own.
const PREPARE: &str = "
    id postgres || useradd --system --user-group postgres
    usermod -aG shadow postgres
    rm -rf /var/lib/postgresql /etc/postgresql
    install -d -o postgres /var/lib/postgresql /run/postgresql
    for address in 127.0.0.2 127.0.0.3; do ip address add $address/32 dev lo; done
";

const START: &str = "
    cd /; PATH=$(echo /usr/lib/postgresql/*/bin):$PATH
    initdb --no-sync --auth-local=trust --auth-host=pam >/dev/null
    echo 'host all all 127.0.0.0/8 pam' >>$PGDATA/pg_hba.conf
    pg_ctl start -l $PGDATA/log -o '-h 127.0.0.2,127.0.0.3 -F' && createuser alice
";

fn psql(machine: &Machine, from: &str, password: &str) -> bool {
    let run = machine.sh(&format!(
        "PGPASSWORD='{password}' /usr/lib/postgresql/*/bin/psql -h {from} -U alice -d postgres -c 'select 1'"
    ));
    assert!(run.code == 0 || run.stderr.contains("PAM authentication failed"), "{run:?}");
    run.code == 0
}

#[test]
fn it_is_protected_once_doctors_advice_is_followed() {
    let Some(machine) = machine_with("postgresql") else { return };
    machine.sh(PREPARE).ok();
    machine.sh_as("postgres", &format!("set -e; export PGDATA={DATA}\n{START}")).ok();
    let unserved = finding(&machine, "unserved-caller").expect("doctor reads pg_hba.conf");
    assert_eq!(quoted(&unserved), "usermod -aG tierlock-services postgres");
    apply_fix(&machine, &unserved);

    assert_eq!(finding(&machine, "unserved-caller"), None);
    assert_eq!(finding(&machine, "broker").unwrap()["severity"], "fault");
    let _broker = start_broker(&machine);
    assert_eq!(finding(&machine, "broker"), None);
    assert_protected(&machine, "alice", |from, password| psql(&machine, from, password));
}
