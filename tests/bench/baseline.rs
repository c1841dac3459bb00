//! The scalar programs in Rust, and the machine's memory bandwidth: `baseline PROGRAM LIMIT`.

use std::hint::black_box;
use std::time::Instant;

fn collatz(limit: i64) -> f64 {
    let steps = |mut n: i64| {
        let mut steps = 0;
        while n != 1 {
            n = if n % 2 == 0 { n / 2 } else { 3 * n + 1 };
            steps += 1;
        }
        steps
    };
    (1..limit).map(steps).max().unwrap_or(0).into()
}

fn sieve(is_prime: &mut [bool]) -> f64 {
    let mut primes = 0;
    for n in 2..is_prime.len() {
        if is_prime[n] {
            primes += 1;
            (n * n..is_prime.len()).step_by(n).for_each(|multiple| is_prime[multiple] = false);
        }
    }
    primes.into()
}

/// Reads every word, on all cores.
fn read(words: &[u64]) -> f64 {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        let sum = |share: &[u64]| share.iter().sum::<u64>();
        let shares = words.chunks(words.len().div_ceil(cores));
        let threads: Vec<_> = shares.map(|share| scope.spawn(move || sum(share))).collect();
        threads.into_iter().map(|thread| thread.join().expect("a sum") as f64).sum()
    })
}

fn timed(work: impl FnOnce() -> f64) {
    let start = Instant::now();
    let check = black_box(work());
    println!("seconds {}\ncheck {check}", start.elapsed().as_secs_f64());
}

fn main() {
    let args: Vec<String> = std::env::args().collect();
    let limit: usize = args[2].parse().expect("a limit");
    match args[1].as_str() {
        "collatz" => timed(|| collatz(limit as i64)),
        "series" => timed(|| (0..limit as i64).map(|n| 1.0 / (2 * n + 1) as f64).sum()),
        "sieve" => {
            let mut is_prime = vec![true; limit];
            timed(|| sieve(&mut is_prime))
        }
        _ => {
            let words = black_box(vec![1; limit / 8]);
            timed(|| read(&words))
        }
    }
}
