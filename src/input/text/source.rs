//! The bytes of a file or a pipe, decompressed, and transcoded if they are known not to be UTF-8.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::time::Instant;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use super::archive;
use super::workbook::ChosenSheet;
use crate::input::limits::{self, GZIP_RATIO, ZSTD_RATIO};

/// The most bytes that are read at once. Larger reads make fewer system calls, but use more memory.
const CHUNK_BYTES: usize = 64 << 10;

/// How many chunks the thread that reads a live pipe may get ahead.
const QUEUED_CHUNKS: usize = 4;

/// How many bytes identify a compression or an encoding. Even the shortest row has this many, so peeking at them
/// never waits for a pipe's second row.
const PEEKED_BYTES: u64 = 4;

/// How many layers of packing are taken off, as from a workbook in a zip archive.
const MAX_PACKING_LAYERS: usize = 2;

const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";

type ByteReader = Box<dyn Read + Send>;

/// The outcome of one read of a pipe. An empty chunk marks the end of the input.
type Chunk = io::Result<Vec<u8>>;

/// The flags that say how an input's bytes become text.
#[derive(Clone, Copy, Default)]
pub struct Unpacking<'a> {
    pub encoding: Option<&'static Encoding>,
    /// The name of a workbook's sheet.
    pub sheet: Option<&'a str>,
}

/// How long to wait for a pipe.
#[derive(Clone, Copy)]
pub enum Wait {
    Forever,
    Until(Instant),
}

/// What a call of [`Source::append`] brought.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Appended {
    Bytes,
    EndOfInput,
    TimedOut,
}

/// How a [`Source`] gets its bytes.
#[derive(Default)]
enum Input {
    #[default]
    Empty,
    /// The caller's thread reads the bytes, and blocks as long as that takes.
    Direct(ByteReader),
    /// Another thread reads the pipe, so that waiting for it can time out.
    Threaded(Receiver<Chunk>),
}

/// An open file or pipe, which enforces the limits on how far compressed data may expand.
#[derive(Default)]
pub struct Source {
    input: Input,
    /// The name of the compression, if the input is compressed.
    pub compression: Option<&'static str>,
    /// The sheet that is read, if the input is a workbook.
    pub sheet: Option<ChosenSheet>,
    /// The encoding that a flag or the first bytes gave.
    pub encoding: Option<&'static Encoding>,
    /// How many bytes have been read from the file or pipe, before decompression.
    stored_bytes: Arc<AtomicU64>,
    /// How many rows have been reported to [`Source::count_rows`].
    rows: u64,
}

impl Source {
    /// Opens a file, or standard input if the path is `-`.
    ///
    /// The first bytes tell whether the input is packed with gzip, zstd or zip, or is a workbook, whose sheet is then
    /// delivered as CSV. If the first bytes of the text show its encoding, they override the one in `flags`. Text in a
    /// known encoding is delivered as UTF-8, without a byte-order mark.
    pub fn open(path: &Path, flags: Unpacking) -> io::Result<Self> {
        let stored: ByteReader = if path == "-" {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(path)?)
        };
        // The guards against decompression bombs compare the output with this count of raw bytes.
        let stored_bytes = Arc::new(AtomicU64::new(0));
        let mut reader: ByteReader = Box::new(CountingReader {
            inner: stored,
            count: Arc::clone(&stored_bytes),
        });

        let mut compression = None;
        let mut sheet = None;
        for _ in 0..MAX_PACKING_LAYERS {
            let start = peek(&mut reader)?;
            if let Some(detected) = Compression::detect(&start) {
                reader = detected.decompress(reader, Arc::clone(&stored_bytes))?;
                compression = compression.or(Some(detected.name()));
            } else if start == ZIP_MAGIC {
                let mut archive = tempfile::tempfile()?;
                io::copy(&mut reader, &mut archive)?;
                let packed_bytes = stored_bytes.load(Ordering::Relaxed);
                let unzipped = archive::unzip(archive, packed_bytes, flags.sheet)?;
                reader = Box::new(unzipped.data);
                sheet = unzipped.sheet;
                if sheet.is_none() {
                    compression = compression.or(Some("zip"));
                }
            }
        }

        let text_start = peek(&mut reader)?;
        let encoding = if sheet.is_some() {
            Some(UTF_8)
        } else {
            marked_encoding(&text_start)?.or(flags.encoding)
        };
        if text_start.starts_with(UTF8_BOM) {
            reader.read_exact(&mut [0; UTF8_BOM.len()])?;
        } else if let Some(encoding) = encoding
            && encoding != UTF_8
        {
            reader = transcoded(reader, encoding);
        }

        Ok(Self {
            input: Input::Direct(reader),
            compression,
            sheet,
            encoding,
            stored_bytes,
            rows: 0,
        })
    }

    /// Makes a source that converts the text of `reader` from a legacy `encoding` to UTF-8. This serves an XML file,
    /// whose encoding is known only once it is open and its declaration has been read.
    ///
    /// `reader` draws on the source that opened the file, and `stored_bytes` is that source's live count of bytes read
    /// before decompression. As a guard against decompression bombs, [`Source::count_rows`] allows only so many rows
    /// for each such byte, so the new source has to share the count.
    pub(super) fn transcoding(
        reader: ByteReader,
        encoding: &'static Encoding,
        stored_bytes: Arc<AtomicU64>,
    ) -> Self {
        Self {
            input: Input::Direct(transcoded(reader, encoding)),
            stored_bytes,
            ..Self::default()
        }
    }

    /// A handle on the count of bytes that have been read from the file or pipe, before decompression.
    pub(super) fn stored_bytes_counter(&self) -> Arc<AtomicU64> {
        Arc::clone(&self.stored_bytes)
    }

    /// Adds `rows` to the count of rows read. As a guard against decompression bombs, this fails once there are far
    /// more rows than the bytes read from the file could plausibly hold.
    pub fn count_rows(&mut self, rows: u64) -> io::Result<()> {
        self.rows += rows;
        limits::check_rows(self.rows, self.stored_bytes.load(Ordering::Relaxed))
    }

    /// Moves the reading of a pipe to a thread of its own, which hands on bytes as they arrive, over a bounded channel.
    /// A blocking read cannot time out, so only then does [`Wait::Until`] take effect. A source that has such a thread
    /// already is returned as it is.
    pub fn live(self) -> io::Result<Self> {
        let Input::Direct(reader) = self.input else {
            return Ok(self);
        };
        let (sender, receiver) = mpsc::sync_channel(QUEUED_CHUNKS);
        std::thread::Builder::new()
            .name("input".into())
            .spawn(move || forward_chunks(reader, &sender))?;
        Ok(Self {
            input: Input::Threaded(receiver),
            ..self
        })
    }

    /// Appends up to one chunk of bytes to `buffer`. Only a pipe that is read on a [thread of its own](Source::live)
    /// can time out. Any other source ignores `wait`, and blocks until it has a whole chunk or ends.
    pub fn append(&mut self, buffer: &mut Vec<u8>, wait: Wait) -> io::Result<Appended> {
        let count = match &mut self.input {
            Input::Empty => 0,
            Input::Direct(reader) => reader.take(CHUNK_BYTES as u64).read_to_end(buffer)?,
            Input::Threaded(receiver) => {
                let Some(chunk) = receive_chunk(receiver, wait) else {
                    return Ok(Appended::TimedOut);
                };
                let bytes = chunk?;
                buffer.extend_from_slice(&bytes);
                bytes.len()
            }
        };
        if count == 0 {
            Ok(Appended::EndOfInput)
        } else {
            Ok(Appended::Bytes)
        }
    }
}

#[derive(Clone, Copy)]
enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    /// Recognises a compression by the magic number in an input's first four bytes.
    fn detect(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // The second pattern is a skippable frame, which may come before zstd's data.
            [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => Some(Self::Zstd),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
        }
    }

    /// Wraps `packed` in a decompressor that fails if the data expands too far, as a decompression bomb does.
    /// `packed_bytes` counts the bytes that are read from `packed`.
    fn decompress(
        self,
        packed: ByteReader,
        packed_bytes: Arc<AtomicU64>,
    ) -> io::Result<ByteReader> {
        let decompressor: ByteReader = match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(packed)),
            Self::Zstd => Box::new(zstd::Decoder::new(packed)?),
        };
        let max_ratio = match self {
            Self::Gzip => GZIP_RATIO,
            Self::Zstd => ZSTD_RATIO,
        };
        Ok(Box::new(ExpansionLimiter {
            decompressor,
            packed_bytes,
            unpacked_bytes: 0,
            max_ratio,
        }))
    }
}

/// A reader that adds the number of bytes that it has read to a shared count.
struct CountingReader {
    inner: ByteReader,
    count: Arc<AtomicU64>,
}

impl Read for CountingReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.count.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// A reader that fails once a decompressor has given too many bytes for the compressed bytes that it has read.
struct ExpansionLimiter {
    decompressor: ByteReader,
    packed_bytes: Arc<AtomicU64>,
    unpacked_bytes: u64,
    max_ratio: u64,
}

impl Read for ExpansionLimiter {
    /// Reads decompressed bytes. As a guard against decompression bombs, this fails once their total exceeds
    /// `max_ratio` times the compressed bytes read, plus a fixed allowance.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decompressor.read(buffer)?;
        self.unpacked_bytes += count as u64;
        let packed_bytes = self.packed_bytes.load(Ordering::Relaxed);
        limits::check_unpacked(self.unpacked_bytes, packed_bytes, self.max_ratio)?;
        Ok(count)
    }
}

/// Sends the bytes of `reader` as they arrive, until the input ends, a read fails or the receiver is dropped. This is
/// the body of a pipe's reader thread. An empty chunk tells the receiver that the input has ended.
fn forward_chunks(mut reader: ByteReader, sender: &SyncSender<Chunk>) {
    let mut buffer = vec![0; CHUNK_BYTES];
    loop {
        let chunk =
            read_uninterrupted(&mut reader, &mut buffer).map(|count| buffer[..count].to_vec());
        let is_last = match &chunk {
            Ok(bytes) => bytes.is_empty(),
            Err(_) => true,
        };
        if sender.send(chunk).is_err() || is_last {
            return;
        }
    }
}

/// Receives the next bytes from the thread that reads a pipe, or `None` if the wait runs out. An empty chunk means the
/// end of the input, and is also what every call gives once that thread has exited.
fn receive_chunk(receiver: &Receiver<Chunk>, wait: Wait) -> Option<Chunk> {
    let received = match wait {
        Wait::Forever => receiver.recv().map_err(RecvTimeoutError::from),
        Wait::Until(deadline) => {
            receiver.recv_timeout(deadline.saturating_duration_since(Instant::now()))
        }
    };
    match received {
        Ok(chunk) => Some(chunk),
        Err(RecvTimeoutError::Disconnected) => Some(Ok(Vec::new())),
        Err(RecvTimeoutError::Timeout) => None,
    }
}

/// Reads once, and tries again if a signal interrupts the read.
fn read_uninterrupted(reader: &mut ByteReader, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match reader.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}

/// Wraps a reader of text in `encoding` so that it gives UTF-8, without a byte-order mark.
fn transcoded(reader: ByteReader, encoding: &'static Encoding) -> ByteReader {
    let transcoder = DecodeReaderBytesBuilder::new()
        .encoding(Some(encoding))
        .strip_bom(true)
        .build(reader);
    Box::new(transcoder)
}

/// Returns the next [`PEEKED_BYTES`] of `reader`, and puts them back so that they are read again. To do so, it replaces
/// `reader` by a chain of those bytes and the rest.
fn peek(reader: &mut ByteReader) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    reader.by_ref().take(PEEKED_BYTES).read_to_end(&mut start)?;
    let rest = std::mem::replace(reader, Box::new(io::empty()));
    *reader = Box::new(Cursor::new(start.clone()).chain(rest));
    Ok(start)
}

/// The encoding that a text's first four bytes show, if they show any. UTF-32 is an error.
///
/// The sign is a byte-order mark, or two ASCII characters that are each paired with a zero byte, as in UTF-16.
fn marked_encoding(start: &[u8]) -> io::Result<Option<&'static Encoding>> {
    match start {
        [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
            Err(io::Error::other("this is UTF-32 text; save it as UTF-8"))
        }
        [b'\t'..=b'~', 0, b'\t'..=b'~', 0] => Ok(Some(UTF_16LE)),
        [0, b'\t'..=b'~', 0, b'\t'..=b'~'] => Ok(Some(UTF_16BE)),
        _ => Ok(Encoding::for_bom(start).map(|(encoding, _bom_length)| encoding)),
    }
}
