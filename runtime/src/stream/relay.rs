//! The level-0 windows of a stream. In a job, the first rank reads them and sends each to the others.

use super::Windows;
use super::cutter::Extent;
use super::pipeline::Pipeline;
use crate::array::Matrix;
use crate::cluster::{Cluster, wire};
use crate::context::Context;
use crate::error::Result;
use crate::semiring::Semiring;
use std::sync::Arc;

pub struct Relay {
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
            let Some((matrix, Extent { index, events, late, start, end, successor })) = read()? else {
                return Ok(Vec::new());
            };
            let numbers =
                [index.into(), events.into(), late.into(), start, end, successor.map_or(i128::MAX, i128::from)];
            Ok(wire::join(&[numbers.map(i128::to_le_bytes).concat(), wire::encode_matrix(&matrix)?]))
        })?;
        let [numbers, matrix] = wire::items(&message).collect::<Vec<_>>()[..] else { return Ok(None) };
        let numbers: [[u8; 16]; 6] = numbers.as_chunks().0.try_into().map_err(|_| wire::malformed())?;
        let [index, events, late, start, end, successor] = numbers.map(i128::from_le_bytes);
        let (index, events, late, successor) = (index as i64, events as u64, late as u64, successor.try_into().ok());
        Ok(Some((wire::decode_matrix(matrix, &self.semiring)?, Extent { index, events, late, start, end, successor })))
    }
}
