//! Text in whatever encoding and line ending it was saved with.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{FILE_BYTES, TEXT_BYTES};
use crate::error::{OnFile, Result, ensure};

/// Numbers read the same in every legacy code page, so one stands for them all.
fn encoding(start: &[u8]) -> &'static Encoding {
    let zeros =
        |parity: usize| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() * 4 > start.len();
    match Encoding::for_bom(start) {
        Some((encoding, _)) => encoding,
        None if zeros(1) => UTF_16LE,
        None if zeros(0) => UTF_16BE,
        None if str::from_utf8(start).is_err_and(|error| error.error_len().is_some()) => WINDOWS_1252,
        None => UTF_8,
    }
}

/// Calls `visit` with each line and its number, until it returns false.
pub fn lines(mut source: impl Read, mut visit: impl FnMut(u64, &str) -> Result<bool>) -> Result<()> {
    let (mut decoder, mut pending) = (None, String::new());
    let (mut number, mut bytes, mut after_return) = (0, 0, false);
    loop {
        let mut chunk = Vec::new();
        let is_last = (&mut source).take(1 << 16).read_to_end(&mut chunk)? == 0;
        bytes += chunk.len() as u64;
        ensure!(bytes <= FILE_BYTES, "it is longer than the limit of {} bytes", FILE_BYTES);
        let decoder = decoder.get_or_insert_with(|| encoding(&chunk).new_decoder());
        pending.reserve(3 * chunk.len() + 16);
        let _ = decoder.decode_to_string(&chunk, &mut pending, is_last);
        let mut used = 0;
        for piece in pending.split_inclusive(['\n', '\r']).take_while(|piece| is_last || piece.ends_with(['\n', '\r']))
        {
            used += piece.len();
            if !std::mem::replace(&mut after_return, piece.ends_with('\r')) || piece != "\n" {
                number += 1;
                ensure!(!piece.contains('\0'), "line {number} is not text");
                if !visit(number, piece.trim_end_matches(['\n', '\r', '\u{1a}']))? {
                    return Ok(());
                }
            }
        }
        pending.drain(..used);
        ensure!(pending.len() as u64 <= TEXT_BYTES, "line {} is over {} bytes long", number + 1, TEXT_BYTES);
        if is_last {
            return Ok(());
        }
    }
}

/// The whole of a short file, with plain line ends.
pub fn small_text(path: &Path) -> Result<String> {
    let mut text = String::new();
    let gather = |_, line: &str| {
        text.extend([line, "\n"]);
        ensure!(text.len() as u64 <= TEXT_BYTES, "it is longer than the limit of {} bytes", TEXT_BYTES);
        Ok(true)
    };
    lines(std::fs::File::open(path).on("read", path)?, gather).map_err(|error| error.of(path))?;
    Ok(text)
}
