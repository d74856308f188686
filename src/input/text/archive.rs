//! Takes the data out of a zip archive, which holds either one data file or the parts of a workbook.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};

use zip::ZipArchive;

use super::workbook::{self, ChosenSheet};
use crate::input::error::listed;
use crate::input::limits::{self, GZIP_RATIO};

type Archive = ZipArchive<BufReader<File>>;

/// How the names of files begin and end that describe the data, and are not data themselves.
const DESCRIPTION_PREFIXES: [&str; 5] = ["readme", "license", "licence", "citation", "."];
const DESCRIPTION_SUFFIXES: [&str; 4] = [".md", ".pdf", ".html", ".bib"];

/// The data that was in a zip archive.
pub struct Unzipped {
    /// A temporary file, positioned at its start.
    pub data: File,
    /// The sheet that `data` holds as CSV, if the archive is a workbook.
    pub sheet: Option<ChosenSheet>,
}

/// Unpacks the data of the zip archive in `file`. The limits on unpacking are reckoned from `packed_bytes`, the size of
/// the input as it is stored. `sheet` names the sheet to read if the archive is a workbook.
pub fn unzip(file: File, packed_bytes: u64, sheet: Option<&str>) -> io::Result<Unzipped> {
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    let has_part = |name| archive.index_for_name(name).is_some();
    if has_part("xl/workbook.bin") || (has_part("mimetype") && has_part("content.xml")) {
        return Err(io::Error::other(
            "this is an .xlsb or OpenDocument file, which is not read; save it as .xlsx or CSV",
        ));
    }
    let mut data = tempfile::tempfile()?;
    let sheet = if has_part("xl/workbook.xml") {
        check_workbook_size(&mut archive, packed_bytes)?;
        let check_size = |bytes| limits::check_unpacked(bytes, packed_bytes, GZIP_RATIO);
        Some(workbook::write_csv(
            archive.into_inner(),
            sheet,
            &mut data,
            &check_size,
        )?)
    } else {
        let index = only_data_file(&mut archive)?;
        unpack(&mut archive, index, &mut data, |bytes| {
            limits::check_unpacked(bytes, packed_bytes, GZIP_RATIO)
        })?;
        None
    };
    data.rewind()?;
    Ok(Unzipped { data, sheet })
}

/// Returns the index of the archive's one file that is neither a description nor a leftover of an operating system.
fn only_data_file(archive: &mut Archive) -> io::Result<usize> {
    let mut indexes = Vec::new();
    let mut names = Vec::new();
    for index in 0..archive.len() {
        let name = name_at(archive, index)?;
        if is_data_file(&name) {
            indexes.push(index);
            names.push(name);
        }
    }
    match indexes[..] {
        [index] => Ok(index),
        [] => Err(io::Error::other("this zip archive holds no data file")),
        _ => Err(io::Error::other(format!(
            "this zip archive holds several files, {}; unpack it, and name the one to read",
            listed(&names)
        ))),
    }
}

fn is_data_file(path: &str) -> bool {
    let name = path
        .rsplit(['/', '\\'])
        .next()
        .unwrap_or(path)
        .to_lowercase();
    let is_description = DESCRIPTION_PREFIXES
        .iter()
        .any(|prefix| name.starts_with(prefix))
        || DESCRIPTION_SUFFIXES
            .iter()
            .any(|suffix| name.ends_with(suffix));
    let is_folder = name.is_empty();
    !is_folder && !is_description && !path.starts_with("__MACOSX/")
}

/// Unpacks every part of a workbook without keeping it, and fails if they are too large. The sizes that an archive
/// states cannot be trusted.
///
/// A sheet is read a cell at a time. The other parts, such as the table of strings, are held in memory, and so have a
/// lower limit.
fn check_workbook_size(archive: &mut Archive, packed_bytes: u64) -> io::Result<()> {
    let mut all_bytes = 0;
    let mut held_bytes = 0;
    for index in 0..archive.len() {
        let name = name_at(archive, index)?.to_lowercase();
        let is_held = !name.starts_with("xl/worksheets/sheet");
        let bytes = unpack(archive, index, &mut io::sink(), |bytes| {
            if is_held {
                limits::check_held(held_bytes + bytes, packed_bytes)?;
            }
            limits::check_unpacked(all_bytes + bytes, packed_bytes, GZIP_RATIO)
        })?;
        all_bytes += bytes;
        if is_held {
            held_bytes += bytes;
        }
    }
    Ok(())
}

/// Writes the file at `index` to `out`, and returns its size. `check_size` is given the size so far, and can stop the
/// work with an error.
fn unpack(
    archive: &mut Archive,
    index: usize,
    out: &mut impl Write,
    check_size: impl Fn(u64) -> io::Result<()>,
) -> io::Result<u64> {
    /// How many bytes are unpacked between two checks.
    const STRIDE: u64 = 1 << 20;

    let mut file = archive.by_index(index).map_err(damaged)?;
    let mut size = 0;
    loop {
        let copied = io::copy(&mut file.by_ref().take(STRIDE), out)?;
        size += copied;
        check_size(size)?;
        if copied < STRIDE {
            return Ok(size);
        }
    }
}

fn name_at(archive: &mut Archive, index: usize) -> io::Result<String> {
    let file = archive.by_index_raw(index).map_err(damaged)?;
    Ok(String::from_utf8_lossy(file.name_raw()).into_owned())
}

fn damaged(error: zip::result::ZipError) -> io::Error {
    io::Error::other(format!("cannot read this zip archive or workbook: {error}"))
}
