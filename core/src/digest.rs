/// Adds the [words](crate::number::Real::to_word) of a slice's end to a run's digest, which starts from zero.
///
/// Each step is a bijection, so one changed bit always changes the result.
///
/// ```
/// use parawave_core::digest;
///
/// assert_eq!(digest(digest(0, [1]), [2]), digest(0, [1, 2]));
/// assert_ne!(digest(0, [1, 2]), digest(0, [1, 3]));
/// ```
pub fn digest(so_far: u64, words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(so_far, |hash, word| (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29) ^ 1)
}
