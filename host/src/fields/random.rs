/// SplitMix64. It is written out because a seed must give the same state in every release.
pub struct Random(u64);

const STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// Passes over so many words.
    pub fn skip(&mut self, words: usize) {
        self.0 = self.0.wrapping_add(STRIDE.wrapping_mul(words as u64));
    }

    pub fn word(&mut self) -> u64 {
        self.skip(1);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    /// Uniform between -1 and 1.
    pub fn signed(&mut self) -> f64 {
        (self.word() >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }
}

#[cfg(test)]
pub mod tests {
    use super::Random;

    /// Seeded damage to a valid input. `PARAWAVE_FUZZ` sets how many tries there are.
    pub fn mutations(seed: &[u8]) -> impl Iterator<Item = Vec<u8>> {
        let tries = std::env::var("PARAWAVE_FUZZ").map_or(3000, |tries| tries.parse().unwrap());
        let mut random = Random::new(7);
        (0..tries).map(move |_| {
            let mut bytes = seed.to_vec();
            for _ in 0..=random.word() % 3 {
                let (at, from) = (random.word() as usize % bytes.len(), random.word() as usize % seed.len());
                match random.word() % 6 {
                    0 => bytes[at] ^= 1 << (random.word() % 8),
                    1 => bytes[at] = random.word() as u8,
                    2 => bytes.truncate(at + 1),
                    3 => bytes.insert(at, seed[from]),
                    4 => drop(bytes.splice(at..at, seed[from..].iter().copied().take(40))),
                    _ => bytes[at] = seed[from],
                }
            }
            bytes
        })
    }
}
