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
        // A repeat is a loop too: see `each`.
        match [value, value, value].first_chunk() {
            Some(&few) if cfg!(all(feature = "compact", target_os = "none")) => few,
            _ => [value; N],
        }
    }
}

/// A loop over a few fields or signals.
#[cfg(not(all(feature = "compact", target_os = "none")))]
macro_rules! each {
    ($first:literal..$len:expr, |$index:ident| $body:expr) => {
        for $index in $first..$len {
            $body;
        }
    };
}

/// A build for size unrolls nothing, which would leave the arrays in memory. Unrolled by hand, they are smaller and faster.
#[cfg(all(feature = "compact", target_os = "none"))]
macro_rules! each {
    ($first:literal..$len:expr, |$index:ident| $body:expr) => {{
        $crate::number::each!(@ $first, $len, $index, $body, 0 1 2);
        for $index in 3..$len {
            $body;
        }
    }};
    (@ $first:literal, $len:expr, $index:ident, $body:expr, $($value:literal)*) => {$(
        if $value >= $first && $value < $len {
            let $index: usize = $value;
            $body;
        }
    )*};
}
pub(crate) use each;

/// Builds an [`Array`] from an expression in its index.
///
/// This is a macro because a closure that is left out of line loses its caller's vector instructions.
macro_rules! array {
    ($array:ty, |$index:ident| $value:expr) => {{
        let mut built = <$array as $crate::number::Array<_>>::filled({
            let $index = 0usize;
            $value
        });
        $crate::number::each!(1..<$array as $crate::number::Array<_>>::LEN, |$index| built.as_mut()[$index] = $value);
        built
    }};
}
pub(crate) use array;

/// Runs a block that depends on a length. A board with flash to spare has a copy for the `usual` one, free of index sums and checks.
macro_rules! specialized {
    ($len:ident, $usual:expr, $body:block) => {
        if cfg!(all(target_os = "none", not(feature = "compact"))) && $len == $usual {
            let $len = $usual;
            $body
        } else {
            $body
        }
    };
}
pub(crate) use specialized;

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
