//! The login records in `utmp`, `wtmp` and `btmp`, which are arrays of libc's `struct utmpx`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::mem::offset_of;
use std::net::IpAddr;
use std::path::Path;

use libc::utmpx;
use tierlock_policy::{Span, Time};

pub struct Login {
    pub user: Vec<u8>,
    pub pid: i32,
    pub address: Option<IpAddr>,
    pub at: Time,
}

pub fn logins(path: &Path) -> io::Result<impl Iterator<Item = Login> + use<>> {
    records(path, libc::USER_PROCESS)
}

/// The logins that failed, which is what `btmp` holds.
pub fn failures(path: &Path) -> io::Result<impl Iterator<Item = Login> + use<>> {
    records(path, libc::LOGIN_PROCESS)
}

/// A record that is cut short ends the file.
fn records(path: &Path, kind: i16) -> io::Result<impl Iterator<Item = Login> + use<>> {
    let mut file = BufReader::new(File::open(path)?);
    // A record begins with its type, which is a small number.
    let first_type = file.fill_buf()?.first_chunk().copied().map_or(0, i16::from_ne_bytes);
    if !(libc::EMPTY..=libc::ACCOUNTING).contains(&first_type) {
        let cause = "it holds no login records; if it is compressed, unpack it first";
        return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
    }
    let records = std::iter::from_fn(move || {
        let mut record = [0; size_of::<utmpx>()];
        file.read_exact(&mut record).ok().map(|()| record)
    });
    Ok(records.filter_map(move |record| parse(&record, kind)))
}

fn parse(record: &[u8], kind: i16) -> Option<Login> {
    fn at<const N: usize>(record: &[u8], offset: usize) -> Option<[u8; N]> {
        record.get(offset..)?.first_chunk().copied()
    }
    let text = |field: &[u8]| field.split(|byte| *byte == 0).next().map(<[u8]>::to_vec);
    if i16::from_ne_bytes(at(record, offset_of!(utmpx, ut_type))?) != kind {
        return None;
    }
    let host = text(&at::<256>(record, offset_of!(utmpx, ut_host))?)?;
    let address = match at::<16>(record, offset_of!(utmpx, ut_addr_v6))? {
        bytes if bytes == [0; 16] => None,
        [a, b, c, d, rest @ ..] if rest == [0; 12] => Some([a, b, c, d].into()),
        bytes => Some(bytes.into()),
    };
    // Most platforms keep 32 bits of seconds here, whatever their `time_t`.
    let time = offset_of!(utmpx, ut_tv);
    let seconds = match offset_of!(utmpx, ut_addr_v6) - time {
        8 => u32::from_ne_bytes(at(record, time)?).into(),
        _ => u64::from_ne_bytes(at(record, time)?),
    };
    Some(Login {
        user: text(&at::<32>(record, offset_of!(utmpx, ut_user))?)?,
        pid: i32::from_ne_bytes(at(record, offset_of!(utmpx, ut_pid))?),
        address: String::from_utf8_lossy(&host).parse().ok().or(address),
        at: Time(0) + Span::SECOND * seconds,
    })
}
