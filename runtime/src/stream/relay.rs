//! The level-0 windows of a stream. In a job, the first rank reads them and sends each to the others.

use super::Windows;
use super::cutter::Extent;
use super::pipeline::Pipeline;
use crate::cluster::{Cluster, wire};
use crate::context::Context;
use crate::error::Result;
use crate::semiring::Semiring;
use crate::storage::Matrix;
use std::sync::Arc;

pub struct Relay {
    /// `None` on a rank that does not read.
    pipeline: Option<Pipeline>,
    cluster: Option<Arc<Cluster>>,
    semiring: Arc<Semiring>,
}

impl Relay {
    pub fn start(stream: &Windows, context: &Arc<Context>) -> Result<Relay> {
        let cluster = context.cluster_in_step().cloned();
        let reads = cluster.as_ref().is_none_or(|cluster| cluster.is_first());
        let pipeline = reads.then(|| Pipeline::start(&stream.events, stream.rule, context, stream.site)).transpose()?;
        Ok(Relay { pipeline, cluster, semiring: stream.events.schema.semiring.clone() })
    }

    pub fn next(&mut self) -> Result<Option<(Matrix, Extent)>> {
        let mut read = || self.pipeline.as_mut().map_or(Ok(None), Pipeline::next);
        let Some(cluster) = &self.cluster else { return read() };
        let message = cluster.broadcast(|| {
            let Some((matrix, extent)) = read()? else { return Ok(Vec::new()) };
            Ok(wire::join(&[encode_extent(extent), wire::encode_matrix(&matrix)?]))
        })?;
        // An empty message ends the stream.
        let [extent, matrix] = wire::items(&message).collect::<Vec<_>>()[..] else { return Ok(None) };
        let extent = decode_extent(extent)?;
        Ok(Some((wire::decode_matrix(matrix, &self.semiring)?, extent)))
    }
}

/// No successor is sent as a number that is too large to be one. Only the rank that reads warns of late events.
fn encode_extent(extent: Extent) -> Vec<u8> {
    let Extent { index, events, start, end, successor, .. } = extent;
    let numbers = [index.into(), events.into(), start, end, successor.map_or(i128::MAX, i128::from)];
    numbers.map(i128::to_le_bytes).concat()
}

fn decode_extent(bytes: &[u8]) -> Result<Extent> {
    let numbers: [[u8; 16]; 5] = bytes.as_chunks().0.try_into().map_err(|_| wire::malformed())?;
    let [index, events, start, end, successor] = numbers.map(i128::from_le_bytes);
    let successor = successor.try_into().ok();
    Ok(Extent { index: index as i64, events: events as u64, start, end, successor, ..Extent::default() })
}
