//! Which run a table of unfinished results belongs to. SQLite keeps a table's SQL, so a comment there can say.

use std::hash::{BuildHasher, RandomState};

const MARK: &str = "/* gbc ";

#[derive(PartialEq)]
pub struct Owner {
    /// Tells this run from all others.
    pub run: String,
    /// Tells the system whose numbers of processes it has from all others, if that can be known.
    system: String,
    process: u32,
}

fn this_system() -> String {
    let name = std::fs::read_to_string("/proc/sys/kernel/hostname").ok();
    let numbering = std::fs::read_link("/proc/self/ns/pid").ok();
    name.zip(numbering).map_or("unknown".into(), |(name, numbering)| {
        format!("{:08x}", crc32fast::hash(format!("{name}{}", numbering.display()).as_bytes()))
    })
}

impl Owner {
    pub fn this_run() -> Owner {
        let run = format!("{:08x}", RandomState::new().hash_one(()) as u32);
        Owner { run, system: this_system(), process: std::process::id() }
    }

    pub fn comment(&self) -> String {
        format!("{MARK}{} {} {} */", self.run, self.system, self.process)
    }

    pub fn named_in(sql: &str) -> Option<Owner> {
        let mut words = sql.rsplit_once(MARK)?.1.split(' ');
        Some(Owner { run: words.next()?.into(), system: words.next()?.into(), process: words.next()?.parse().ok()? })
    }

    /// False if that cannot be told from here.
    pub fn has_ended(&self) -> bool {
        let process = rustix::process::Pid::from_raw(self.process as i32 & i32::MAX);
        let is_gone = |process| rustix::process::test_kill_process(process) == Err(rustix::io::Errno::SRCH);
        self.system != "unknown" && self.system == this_system() && process.is_some_and(is_gone)
    }
}
