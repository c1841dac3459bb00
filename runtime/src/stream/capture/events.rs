//! An event for each packet, from its source to its destination.

use super::Capture;
use super::format::Packet;
use super::link::{Addresses, IpPacket, Link};
use super::reader::{PacketSink, Reader};
use crate::error::{Error, Result};
use crate::formats::Source;
use crate::storage::Key;
use crate::stream::EventFormat;
use crate::stream::batch::{Batch, Schema};
use crate::stream::pipeline::Feed;
use crate::value::Ip;

pub struct Packets {
    counts_bytes: bool,
    capture: Capture,
}

impl Packets {
    /// `value` says what an event counts.
    pub fn new(value: Option<&str>, capture: Capture) -> Result<Packets> {
        match value {
            None | Some("packets" | "bytes") => Ok(Packets { counts_bytes: value == Some("bytes"), capture }),
            Some(other) => Err(Error::new(format!(r#"`value` must be "packets" or "bytes", but it is {other:?}"#))),
        }
    }
}

impl PacketSink for Batch {
    #[inline(always)]
    fn take(&mut self, frame: &Packet<'_>, _: Link, _: IpPacket<'_>, addresses: Addresses) {
        match addresses {
            Addresses::V4(pair) => self.events.push_packed(pair),
            Addresses::V6(from, to) => self.events.push_keys(Key::Ip(Ip::v6(from)), Key::Ip(Ip::v6(to))),
        }
        self.times.push(frame.time);
        if self.events.uniform.is_none() {
            self.events.values.push_plain(i64::from(frame.wire_length));
        }
    }
}

impl EventFormat for Packets {
    fn read(&self, input: Source, schema: &Schema, feed: &dyn Feed) -> Result<()> {
        let batch = Batch::new(schema, (!self.counts_bytes).then(|| 1i64.into()));
        let mut reader = Reader::new(&self.capture, input, batch, feed.tally());
        loop {
            let has_more = reader.read_some();
            feed.push(reader.sink())?;
            if !has_more? {
                return reader.finish();
            }
        }
    }
}
