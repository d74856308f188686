//! A file's or pipe's bytes, decompressed, and transcoded if they are known not to be UTF-8.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Instant;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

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
}

impl Source {
    /// `-` is standard input.
    pub fn open(path: &Path, encoding: Option<&'static Encoding>) -> io::Result<Self> {
        let stream: Bytes = if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let (start, stream) = peek(stream)?;
        let (compression, stream): (_, Bytes) = match start[..] {
            [0x1f, 0x8b, ..] => (Some("gzip"), Box::new(flate2::read::MultiGzDecoder::new(stream))),
            [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
                (Some("zstd"), Box::new(zstd::Decoder::new(stream)?))
            }
            _ => (None, stream),
        };
        let (start, mut stream) = peek(stream)?;
        let encoding = marked_encoding(&start)?.or(encoding);
        if start.starts_with(b"\xef\xbb\xbf") {
            stream.read_exact(&mut [0; 3])?;
        } else if let Some(encoding) = encoding.filter(|&encoding| encoding != UTF_8) {
            stream = transcoded(stream, encoding);
        }
        Ok(Self { input: Input::Direct(stream), compression, encoding })
    }

    pub fn transcoding(bytes: impl Read + Send + 'static, encoding: &'static Encoding) -> Self {
        let input = Input::Direct(transcoded(Box::new(bytes), encoding));
        Self { input, compression: None, encoding: Some(encoding) }
    }

    /// Lets [`Wait::Until`] take effect.
    pub fn live(self) -> io::Result<Self> {
        let Input::Direct(mut stream) = self.input else { return Ok(self) };
        let (sender, receiver) = mpsc::sync_channel(4);
        std::thread::Builder::new().name("input".into()).spawn(move || {
            let mut buffer = vec![0; CHUNK];
            loop {
                let chunk = read_some(&mut stream, &mut buffer).map(|count| buffer[..count].to_vec());
                let is_last = !chunk.as_ref().is_ok_and(|chunk| !chunk.is_empty());
                if sender.send(chunk).is_err() || is_last {
                    return;
                }
            }
        })?;
        Ok(Self { input: Input::Threaded(receiver), ..self })
    }

    /// Appends some bytes and counts them: 0 at the end, and `None` if the wait ran out.
    pub fn append(&mut self, buffer: &mut Vec<u8>, wait: Wait) -> io::Result<Option<usize>> {
        let chunk = match (&mut self.input, wait) {
            (Input::Empty, _) => return Ok(Some(0)),
            (Input::Direct(stream), _) => return stream.take(CHUNK as u64).read_to_end(buffer).map(Some),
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
    Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(stream))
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
