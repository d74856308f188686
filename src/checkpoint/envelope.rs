//! A checkpoint's envelope: a versioned header, then checksummed frames.
//!
//! ```text
//! header   "MIRWSTAT"   version: u32   checksum: u32
//! frame    length: u32  bytes          checksum: u32
//! ```
//!
//! Numbers are little-endian. Each checksum is the CRC-32 of all the bytes before it, apart from earlier checksums.

use std::io::{self, Read, Write};

const MAGIC: &[u8; 8] = b"MIRWSTAT";
/// The format version that this release writes. Every earlier version can still be read.
pub const VERSION: u32 = 8;

/// The reason why a checkpoint cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("it has format version {0}, and this release reads up to {VERSION}")]
    Newer(u32),
    /// The checkpoint has a learner's section whose name or version only a later release knows.
    #[error(
        "it holds version {version} of the state of the scorer {name:?}, which this release cannot read"
    )]
    NewerSection { name: String, version: u32 },
    /// The checkpoint holds another kind of graph. The strings are the flags that select that kind.
    #[error("it holds another kind of graph, built with {}", describe_flags(.0))]
    OtherKind(Vec<String>),
    #[error("it is damaged: {0}")]
    Damaged(&'static str),
    #[error("{0}")]
    Io(io::Error),
}

fn describe_flags(flags: &[String]) -> String {
    if flags.is_empty() {
        "no flag".to_owned()
    } else {
        flags.join(" ")
    }
}

impl From<&'static str> for Unreadable {
    fn from(reason: &'static str) -> Self {
        Self::Damaged(reason)
    }
}

impl From<io::Error> for Unreadable {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof {
            Self::Damaged("it ends early")
        } else {
            Self::Io(error)
        }
    }
}

/// Writes the header of a checkpoint, and then its frames.
pub struct FrameWriter<W> {
    out: W,
    /// The running checksum of all the bytes so far, apart from the checksums themselves.
    checksum: crc32fast::Hasher,
}

impl<W: Write> FrameWriter<W> {
    /// Writes the header to `out`, and returns a writer for the frames that follow.
    pub fn new(out: W, version: u32) -> io::Result<Self> {
        let mut writer = Self {
            out,
            checksum: crc32fast::Hasher::new(),
        };
        writer.write_with_checksum(MAGIC, &version.to_le_bytes())?;
        Ok(writer)
    }

    /// Writes one frame. Fails if the frame's length does not fit in 32 bits.
    pub fn write(&mut self, frame: &[u8]) -> io::Result<()> {
        let length = u32::try_from(frame.len()).map_err(io::Error::other)?;
        self.write_with_checksum(&length.to_le_bytes(), frame)
    }

    /// Writes `head` and `body`, and then the running checksum, which includes both.
    fn write_with_checksum(&mut self, head: &[u8], body: &[u8]) -> io::Result<()> {
        for part in [head, body] {
            self.checksum.update(part);
            self.out.write_all(part)?;
        }
        let checksum = self.checksum.clone().finalize();
        self.out.write_all(&checksum.to_le_bytes())
    }
}

/// Reads a checkpoint's frames one at a time, and verifies the checksum of each.
pub struct FrameReader<R> {
    /// The format version that the checkpoint's header states.
    pub version: u32,
    input: io::Take<R>,
    /// The running checksum of all the bytes so far, apart from the checksums themselves.
    checksum: crc32fast::Hasher,
    /// The frame that was read last. The buffer is reused for the next frame.
    frame: Vec<u8>,
}

impl<R: Read> FrameReader<R> {
    /// Reads and verifies the header of a checkpoint that is `size` bytes long.
    ///
    /// The reader never allocates more than `size` bytes, whatever length a frame claims to have.
    pub fn new(input: R, size: u64) -> Result<Self, Unreadable> {
        let mut reader = Self {
            version: 0,
            input: input.take(size),
            checksum: crc32fast::Hasher::new(),
            frame: Vec::new(),
        };
        if reader.read_array()? != *MAGIC {
            return Err("it does not begin as a checkpoint does".into());
        }
        reader.version = u32::from_le_bytes(reader.read_array()?);
        reader.verify_checksum()?;
        if (1..=VERSION).contains(&reader.version) {
            Ok(reader)
        } else {
            Err(Unreadable::Newer(reader.version))
        }
    }

    /// How many bytes of the checkpoint have not been read yet.
    pub fn bytes_left(&self) -> u64 {
        self.input.limit()
    }

    /// Reads the next frame, and returns its bytes once their checksum is verified.
    pub fn next(&mut self) -> Result<&[u8], Unreadable> {
        let length = u32::from_le_bytes(self.read_array()?);
        if u64::from(length) > self.bytes_left() {
            return Err("it ends early".into());
        }
        self.frame.resize(length as usize, 0);
        self.input.read_exact(&mut self.frame)?;
        self.checksum.update(&self.frame);
        self.verify_checksum()?;
        Ok(&self.frame)
    }

    /// Reads the next `N` bytes, and adds them to the running checksum.
    fn read_array<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.input.read_exact(&mut bytes)?;
        self.checksum.update(&bytes);
        Ok(bytes)
    }

    /// Reads a stored checksum, and fails unless it equals the running checksum.
    fn verify_checksum(&mut self) -> Result<(), Unreadable> {
        let mut stated = [0; 4];
        self.input.read_exact(&mut stated)?;
        if u32::from_le_bytes(stated) == self.checksum.clone().finalize() {
            Ok(())
        } else {
            Err("a checksum does not match".into())
        }
    }
}
