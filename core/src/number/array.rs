use super::Item;

/// An array `[T; N]`, for traits that leave `N` to their implementors.
pub trait Array<T>: Item + AsRef<[T]> + AsMut<[T]> {
    /// `N`.
    const LEN: usize;

    /// `N` copies of `value`.
    fn filled(value: T) -> Self;
}

impl<T: Item, const N: usize> Array<T> for [T; N] {
    const LEN: usize = N;

    #[inline(always)]
    fn filled(value: T) -> Self {
        [value; N]
    }
}

/// Builds an [`Array`] from an expression in its index.
///
/// This is a macro because a closure that is left out of line loses its caller's vector instructions.
macro_rules! array {
    ($array:ty, |$index:ident| $value:expr) => {{
        let mut built = <$array as $crate::number::Array<_>>::filled({
            let $index = 0usize;
            $value
        });
        for $index in 1..<$array as $crate::number::Array<_>>::LEN {
            built.as_mut()[$index] = $value;
        }
        built
    }};
}
pub(crate) use array;

/// Runs a block with a lane type's vector instructions enabled.
macro_rules! vectorized {
    ($lane:expr, $body:block) => {
        $lane.vectorize(
            #[inline(always)]
            move || $body,
        )
    };
}
pub(crate) use vectorized;
