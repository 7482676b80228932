//! The processor's vectors as the core's [`Lane`]. Each holds the token that proves its instructions exist.

use std::ops::{Add, Mul, Neg, Sub};

use parawave_core::number::Lane;
use pulp::cast;

macro_rules! operator {
    ($name:ident, $trait:ident, $method:ident, $unit:ident, $intrinsic:ident) => {
        impl $trait for $name {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$unit.$intrinsic(self.1, other.1))
            }
        }
    };
}

/// `$swap` takes two rows `$gap` apart and exchanges the blocks of `$gap` lanes that lie off their diagonal.
macro_rules! lane {
    (
        $name:ident: [$scalar:ty; $width:literal] = $vector:ty, $token:ty,
        $unit:ident.{$add:ident, $sub:ident, $mul:ident},
        |$simd:ident, $a:ident, $b:ident| {$($gap:literal => $swap:expr,)*}
    ) => {
        #[derive(Clone, Copy)]
        pub struct $name($token, $vector);

        impl $name {
            pub fn detect() -> Option<Self> {
                <$token>::try_new().map(|simd| Self(simd, cast([0.0 as $scalar; $width])))
            }
        }

        operator!($name, Add, add, $unit, $add);
        operator!($name, Sub, sub, $unit, $sub);
        operator!($name, Mul, mul, $unit, $mul);

        impl Neg for $name {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                // Unlike `0 - x`, this flips the sign of a zero, as the scalar does.
                self.splat(-0.0) - self
            }
        }

        impl Lane for $name {
            type Scalar = $scalar;
            type Square = [Self; $width];
            const WIDTH: usize = $width;

            #[inline(always)]
            fn splat(self, value: $scalar) -> Self {
                Self(self.0, cast([value; $width]))
            }

            #[inline(always)]
            fn load(self, values: &[$scalar]) -> Self {
                if let Some(&whole) = values.first_chunk::<$width>() {
                    return Self(self.0, cast(whole));
                }
                let mut padded = [0.0; $width];
                padded[..values.len()].copy_from_slice(values);
                Self(self.0, cast(padded))
            }

            #[inline(always)]
            fn store(self, values: &mut [$scalar]) {
                let lanes: [$scalar; $width] = cast(self.1);
                match values.first_chunk_mut() {
                    Some(whole) => *whole = lanes,
                    None => values.copy_from_slice(&lanes[..values.len()]),
                }
            }

            #[inline(always)]
            fn transpose(mut rows: [Self; $width]) -> [Self; $width] {
                let $simd = rows[0].0.$unit;
                $(for pair in 0..$width / 2 {
                    let row = pair + pair / $gap * $gap;
                    let ($a, $b) = (rows[row].1, rows[row + $gap].1);
                    (rows[row].1, rows[row + $gap].1) = $swap;
                })*
                rows
            }

            #[inline(always)]
            fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
                self.0.vectorize(work)
            }

            #[cfg(target_arch = "x86_64")]
            #[inline(always)]
            fn prefetch(self, address: *const u8) {
                self.0.sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
pub use x86::{Avx2F32 as NarrowF32, Avx2F64 as NarrowF64, Avx512F32 as WideF32, Avx512F64 as WideF64};

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256, __m256d, __m512, __m512d};

    use pulp::x86::{V3, V4};

    use super::*;

    lane!(Avx2F64: [f64; 4] = __m256d, V3, avx.{_mm256_add_pd, _mm256_sub_pd, _mm256_mul_pd}, |simd, a, b| {
        1 => (simd._mm256_unpacklo_pd(a, b), simd._mm256_unpackhi_pd(a, b)),
        2 => (simd._mm256_permute2f128_pd::<0x20>(a, b), simd._mm256_permute2f128_pd::<0x31>(a, b)),
    });

    lane!(Avx2F32: [f32; 8] = __m256, V3, avx.{_mm256_add_ps, _mm256_sub_ps, _mm256_mul_ps}, |simd, a, b| {
        1 => (
            simd._mm256_blend_ps::<0xaa>(a, simd._mm256_moveldup_ps(b)),
            simd._mm256_blend_ps::<0xaa>(simd._mm256_movehdup_ps(a), b),
        ),
        2 => (simd._mm256_shuffle_ps::<0x44>(a, b), simd._mm256_shuffle_ps::<0xee>(a, b)),
        4 => (simd._mm256_permute2f128_ps::<0x20>(a, b), simd._mm256_permute2f128_ps::<0x31>(a, b)),
    });

    /// One swap, by picking from the lanes of both rows, which are numbered on from the first.
    macro_rules! pick {
        ($simd:ident.$permute:ident, $index:ty; $width:literal, $gap:literal, $a:ident, $b:ident) => {{
            const PICKS: [[$index; $width]; 2] = {
                let (mut picks, mut lane) = ([[0; $width]; 2], 0);
                while lane < $width {
                    let from = if lane & $gap == 0 { lane } else { lane - $gap + $width };
                    (picks[0][lane], picks[1][lane]) = (from as $index, (from + $gap) as $index);
                    lane += 1;
                }
                picks
            };
            ($simd.$permute($a, cast(PICKS[0]), $b), $simd.$permute($a, cast(PICKS[1]), $b))
        }};
    }

    lane!(Avx512F64: [f64; 8] = __m512d, V4, avx512f.{_mm512_add_pd, _mm512_sub_pd, _mm512_mul_pd}, |simd, a, b| {
        1 => pick!(simd._mm512_permutex2var_pd, u64; 8, 1, a, b),
        2 => pick!(simd._mm512_permutex2var_pd, u64; 8, 2, a, b),
        4 => pick!(simd._mm512_permutex2var_pd, u64; 8, 4, a, b),
    });

    lane!(Avx512F32: [f32; 16] = __m512, V4, avx512f.{_mm512_add_ps, _mm512_sub_ps, _mm512_mul_ps}, |simd, a, b| {
        1 => pick!(simd._mm512_permutex2var_ps, u32; 16, 1, a, b),
        2 => pick!(simd._mm512_permutex2var_ps, u32; 16, 2, a, b),
        4 => pick!(simd._mm512_permutex2var_ps, u32; 16, 4, a, b),
        8 => pick!(simd._mm512_permutex2var_ps, u32; 16, 8, a, b),
    });
}

#[cfg(target_arch = "aarch64")]
pub use arm::{NeonF32 as NarrowF32, NeonF64 as NarrowF64};

#[cfg(target_arch = "aarch64")]
mod arm {
    use std::arch::aarch64::{float32x4_t, float64x2_t};

    use pulp::aarch64::Neon;

    use super::*;

    lane!(NeonF64: [f64; 2] = float64x2_t, Neon, neon.{vaddq_f64, vsubq_f64, vmulq_f64}, |simd, a, b| {
        1 => (simd.vtrn1q_f64(a, b), simd.vtrn2q_f64(a, b)),
    });

    lane!(NeonF32: [f32; 4] = float32x4_t, Neon, neon.{vaddq_f32, vsubq_f32, vmulq_f32}, |simd, a, b| {
        1 => (simd.vtrn1q_f32(a, b), simd.vtrn2q_f32(a, b)),
        2 => (cast(simd.vtrn1q_f64(cast(a), cast(b))), cast(simd.vtrn2q_f64(cast(a), cast(b)))),
    });
}
