//! A checkpoint's envelope: a versioned header, then checksummed frames.
//!
//! ```text
//! header   "MIRWSTAT"   version: u32   checksum: u32
//! frame    length: u32  bytes          checksum: u32
//! ```
//!
//! Numbers are little-endian. Each checksum is the CRC-32 of all before it but earlier checksums.

use std::io::{self, Read, Write};

const MAGIC: &[u8; 8] = b"MIRWSTAT";
pub const VERSION: u32 = 5;

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("it has format version {0}, and this release reads up to {VERSION}")]
    Newer(u32),
    /// With the flags of the kind that it has.
    #[error("it holds another kind of graph, built with {}", if .0.is_empty() { "no flag".to_owned() } else { .0.join(" ") })]
    OtherKind(Vec<String>),
    #[error("it is damaged: {0}")]
    Damaged(&'static str),
    #[error("{0}")]
    Io(io::Error),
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

pub struct FrameWriter<W> {
    out: W,
    checksum: crc32fast::Hasher,
}

impl<W: Write> FrameWriter<W> {
    pub fn new(out: W, version: u32) -> io::Result<Self> {
        let mut writer = Self {
            out,
            checksum: crc32fast::Hasher::new(),
        };
        writer.seal(MAGIC, &version.to_le_bytes())?;
        Ok(writer)
    }

    pub fn write(&mut self, frame: &[u8]) -> io::Result<()> {
        self.seal(
            &u32::try_from(frame.len())
                .map_err(io::Error::other)?
                .to_le_bytes(),
            frame,
        )
    }

    fn seal(&mut self, head: &[u8], body: &[u8]) -> io::Result<()> {
        for part in [head, body] {
            self.checksum.update(part);
            self.out.write_all(part)?;
        }
        self.out
            .write_all(&self.checksum.clone().finalize().to_le_bytes())
    }
}

pub struct FrameReader<R> {
    pub version: u32,
    input: io::Take<R>,
    checksum: crc32fast::Hasher,
    frame: Vec<u8>,
}

impl<R: Read> FrameReader<R> {
    /// No claim in the `size` bytes of `input` makes it allocate more than that.
    pub fn new(input: R, size: u64) -> Result<Self, Unreadable> {
        let mut reader = Self {
            version: 0,
            input: input.take(size),
            checksum: crc32fast::Hasher::new(),
            frame: Vec::new(),
        };
        if reader.bytes()? != *MAGIC {
            return Err("it does not begin as a checkpoint does".into());
        }
        reader.version = u32::from_le_bytes(reader.bytes()?);
        reader.check()?;
        if (1..=VERSION).contains(&reader.version) {
            Ok(reader)
        } else {
            Err(Unreadable::Newer(reader.version))
        }
    }

    pub fn bytes_left(&self) -> u64 {
        self.input.limit()
    }

    pub fn next(&mut self) -> Result<&[u8], Unreadable> {
        let length = u32::from_le_bytes(self.bytes()?);
        if u64::from(length) > self.bytes_left() {
            return Err("it ends early".into());
        }
        self.frame.resize(length as usize, 0);
        self.input.read_exact(&mut self.frame)?;
        self.checksum.update(&self.frame);
        self.check()?;
        Ok(&self.frame)
    }

    fn bytes<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.input.read_exact(&mut bytes)?;
        self.checksum.update(&bytes);
        Ok(bytes)
    }

    fn check(&mut self) -> Result<(), Unreadable> {
        let mut stated = [0; 4];
        self.input.read_exact(&mut stated)?;
        if u32::from_le_bytes(stated) == self.checksum.clone().finalize() {
            Ok(())
        } else {
            Err("a checksum does not match".into())
        }
    }
}
