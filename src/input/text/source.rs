//! A file's or pipe's bytes, decompressed, and transcoded if they are known not to be UTF-8.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Instant;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::input::limits::{self, GZIP_RATIO, ZSTD_RATIO};

/// Larger reads make fewer system calls, and use more memory.
const CHUNK: usize = 64 << 10;

type Bytes = Box<dyn Read + Send>;

/// How long to wait for a pipe.
#[derive(Clone, Copy)]
pub enum Wait {
    Forever,
    Until(Instant),
}

#[derive(Default)]
enum Input {
    #[default]
    Empty,
    Direct(Bytes),
    /// A thread reads the pipe, so that waiting for it can time out.
    Threaded(Receiver<io::Result<Vec<u8>>>),
}

#[derive(Default)]
pub struct Source {
    input: Input,
    pub compression: Option<&'static str>,
    /// The encoding that a flag or the first bytes gave.
    pub encoding: Option<&'static Encoding>,
    /// The bytes that have been read, as they are stored.
    stored: Arc<AtomicU64>,
    rows: u64,
}

/// Shows `check` how many bytes have passed in all.
struct Counted<F> {
    bytes: Bytes,
    count: u64,
    check: F,
}

impl<F: Fn(u64) -> io::Result<()>> Read for Counted<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        self.count += count as u64;
        (self.check)(self.count).map(|()| count)
    }
}

fn counted(bytes: Bytes, check: impl Fn(u64) -> io::Result<()> + Send + 'static) -> Bytes {
    Box::new(Counted {
        bytes,
        count: 0,
        check,
    })
}

impl Source {
    /// `-` is standard input.
    pub fn open(path: &Path, encoding: Option<&'static Encoding>) -> io::Result<Self> {
        let stream: Bytes = if path == "-" {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(path)?)
        };
        let stored = Arc::new(AtomicU64::new(0));
        let (counter, packed) = (Arc::clone(&stored), Arc::clone(&stored));
        let (start, stream) = peek(counted(stream, move |count| {
            counter.store(count, Ordering::Relaxed);
            Ok(())
        }))?;
        let limited = |unpacked, ratio| {
            counted(unpacked, move |count| {
                limits::check_unpacked(count, packed.load(Ordering::Relaxed), ratio)
            })
        };
        let (compression, stream) = match start[..] {
            [0x1f, 0x8b, ..] => (
                Some("gzip"),
                limited(
                    Box::new(flate2::read::MultiGzDecoder::new(stream)),
                    GZIP_RATIO,
                ),
            ),
            [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => (
                Some("zstd"),
                limited(Box::new(zstd::Decoder::new(stream)?), ZSTD_RATIO),
            ),
            _ => (None, stream),
        };
        let (start, mut stream) = peek(stream)?;
        let encoding = marked_encoding(&start)?.or(encoding);
        if start.starts_with(b"\xef\xbb\xbf") {
            stream.read_exact(&mut [0; 3])?;
        } else if let Some(encoding) = encoding.filter(|&encoding| encoding != UTF_8) {
            stream = transcoded(stream, encoding);
        }
        Ok(Self {
            input: Input::Direct(stream),
            compression,
            encoding,
            stored,
            rows: 0,
        })
    }

    /// Reads `bytes`, which are this source's, as text in a legacy encoding.
    pub fn transcoding(&self) -> impl FnOnce(Bytes, &'static Encoding) -> Self + use<> {
        let stored = Arc::clone(&self.stored);
        |bytes, encoding| Self {
            input: Input::Direct(transcoded(bytes, encoding)),
            stored,
            ..Self::default()
        }
    }

    /// Notes more rows, and fails once they are out of all proportion to the bytes that hold them.
    pub fn count_rows(&mut self, rows: u64) -> io::Result<()> {
        self.rows += rows;
        limits::check_rows(self.rows, self.stored.load(Ordering::Relaxed))
    }

    /// Lets [`Wait::Until`] take effect.
    pub fn live(self) -> io::Result<Self> {
        let Input::Direct(mut stream) = self.input else {
            return Ok(self);
        };
        let (sender, receiver) = mpsc::sync_channel(4);
        std::thread::Builder::new()
            .name("input".into())
            .spawn(move || {
                let mut buffer = vec![0; CHUNK];
                loop {
                    let chunk =
                        read_some(&mut stream, &mut buffer).map(|count| buffer[..count].to_vec());
                    let is_last = !chunk.as_ref().is_ok_and(|chunk| !chunk.is_empty());
                    if sender.send(chunk).is_err() || is_last {
                        return;
                    }
                }
            })?;
        Ok(Self {
            input: Input::Threaded(receiver),
            ..self
        })
    }

    /// Appends some bytes and counts them: 0 at the end, and `None` if the wait ran out.
    pub fn append(&mut self, buffer: &mut Vec<u8>, wait: Wait) -> io::Result<Option<usize>> {
        let chunk = match (&mut self.input, wait) {
            (Input::Empty, _) => return Ok(Some(0)),
            (Input::Direct(stream), _) => {
                return stream.take(CHUNK as u64).read_to_end(buffer).map(Some);
            }
            (Input::Threaded(receiver), Wait::Forever) => receiver.recv().unwrap_or(Ok(Vec::new())),
            (Input::Threaded(receiver), Wait::Until(deadline)) => {
                match receiver.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                    Err(RecvTimeoutError::Timeout) => return Ok(None),
                    received => received.unwrap_or(Ok(Vec::new())),
                }
            }
        }?;
        buffer.extend_from_slice(&chunk);
        Ok(Some(chunk.len()))
    }
}

fn transcoded(stream: Bytes, encoding: &'static Encoding) -> Bytes {
    Box::new(
        DecodeReaderBytesBuilder::new()
            .encoding(Some(encoding))
            .strip_bom(true)
            .build(stream),
    )
}

fn read_some(stream: &mut Bytes, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match stream.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}

/// The first four bytes, which the shortest row also has, and the whole stream again.
fn peek(mut stream: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    let mut start = Vec::new();
    stream.by_ref().take(4).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

fn marked_encoding(start: &[u8]) -> io::Result<Option<&'static Encoding>> {
    Ok(match start {
        [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
            return Err(io::Error::other("this is UTF-32 text; save it as UTF-8"));
        }
        [b'\t'..=b'~', 0, b'\t'..=b'~', 0] => Some(UTF_16LE),
        [0, b'\t'..=b'~', 0, b'\t'..=b'~'] => Some(UTF_16BE),
        _ => Encoding::for_bom(start).map(|(encoding, _)| encoding),
    })
}
