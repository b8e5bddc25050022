//! Tries Redis and the secret, for `relay --test`.

use anyhow::{Result, ensure};
use tierlock_relay_config::Fleet;

use super::stream::{Entry, Stream};

/// It adds nothing to the stream. `host`'s own events say nothing of the secret.
pub fn test(fleet: &Fleet, host: &str) -> Result<String> {
    let mut stream = Stream::new(fleet);
    stream.reconnect()?;
    let (mut signed, mut forged) = (0, 0);
    while let entries = stream.read(None)?
        && !entries.is_empty()
    {
        for entry in entries {
            match entry {
                Entry::Fact(_, fact) if fact.key.host == host => {}
                Entry::Forged => forged += 1,
                _ => signed += 1,
            }
        }
    }
    ensure!(
        signed > 0 || forged == 0,
        "none of the other hosts' {forged} events is signed with this `secret`"
    );
    Ok(match (signed, forged) {
        (0, _) => {
            "Redis takes writes; no other host has sent anything, so the secret was not compared"
                .into()
        }
        (_, 0) => "Redis takes writes, and the stream's events are signed with this secret".into(),
        _ => format!(
            "Redis takes writes, but {forged} of the other hosts' {} events are signed with another secret",
            signed + forged
        ),
    })
}
