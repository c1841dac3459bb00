//! `hash(seed, n)`: two rounds of SplitMix64. The law checker computes it, and compiled code follows the same table.

/// What each round first adds, and what `n` is multiplied by.
pub const INCREMENT: i64 = 0x9e37_79b9_7f4a_7c15_u64 as i64;
/// A round then takes `(bits ^ bits >> shift) * factor` for each of these.
pub const STEPS: [(u8, u64); 3] = [(30, 0xbf58_476d_1ce4_e5b9), (27, 0x94d0_49bb_1331_11eb), (31, 1)];

fn round(state: i64) -> i64 {
    let step = |bits: u64, (shift, factor): (u8, u64)| (bits ^ bits >> shift).wrapping_mul(factor);
    STEPS.into_iter().fold(state.wrapping_add(INCREMENT) as u64, step) as i64
}

pub fn hash(seed: i64, n: i64) -> i64 {
    (round(round(seed).wrapping_add(n.wrapping_mul(INCREMENT))) as u64 >> 1) as i64
}
