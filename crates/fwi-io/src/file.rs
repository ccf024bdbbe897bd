//! Opening and replacing files.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::Error;
use crate::error::refuse;
use crate::packed::{self, Unpacked};

/// The most values that an array in memory may hold: 2 GiB in double precision.
pub(crate) const MOST_VALUES: u64 = 1 << 28;

/// A file of known length, so that sizes in its headers can be checked before anything is allocated.
#[derive(Debug)]
pub(crate) struct Input {
    pub path: PathBuf,
    pub length: u64,
    reader: BufReader<File>,
    position: u64,
}

impl Input {
    /// Opens a file, and unpacks it if it is gzipped.
    pub fn open(path: &Path) -> Result<Self, Error> {
        Self::open_within(path, u64::MAX)
    }

    /// Likewise, but it may unpack to no more than `most` bytes.
    pub fn open_within(path: &Path, most: u64) -> Result<Self, Error> {
        let mut input = Self::open_plain(path)?;
        if input.start(3)? != packed::GZIP {
            return Ok(input);
        }
        packed::gzip(path, input.reader.into_inner(), input.length, most).map(|content| Self::of(path, content))
    }

    /// Opens a file as it is.
    pub fn open_plain(path: &Path) -> Result<Self, Error> {
        let metadata = fs::metadata(path).map_err(Error::reading(path))?;
        if !metadata.is_file() {
            refuse!(path, "is a folder, pipe or device, and a plain file is needed");
        }
        Ok(Self::of(path, Unpacked { file: File::open(path).map_err(Error::reading(path))?, length: metadata.len() }))
    }

    pub fn of(path: &Path, Unpacked { file, length }: Unpacked) -> Self {
        Self { path: path.into(), length, reader: BufReader::with_capacity(1 << 16, file), position: u64::MAX }
    }

    pub fn into_reader(self) -> BufReader<File> {
        self.reader
    }

    /// Exactly `count` bytes from `offset`.
    pub fn bytes(&mut self, offset: u64, count: u64) -> Result<Vec<u8>, Error> {
        let end = offset.saturating_add(count);
        if end > self.length {
            refuse!(&self.path, "is cut short: it has {} bytes, and its header calls for {end}", self.length);
        }
        let mut bytes = vec![0; count as usize];
        // A short step keeps what has been read ahead.
        let moved = match self.position {
            u64::MAX => self.reader.seek(SeekFrom::Start(offset)).map(drop),
            position => self.reader.seek_relative(offset as i64 - position as i64),
        };
        self.position = u64::MAX;
        moved.and_then(|()| self.reader.read_exact(&mut bytes)).map_err(Error::reading(&self.path))?;
        self.position = end;
        Ok(bytes)
    }

    /// The first `count` bytes, or all if there are fewer.
    pub fn start(&mut self, count: u64) -> Result<Vec<u8>, Error> {
        self.bytes(0, count.min(self.length))
    }
}

/// The number of values in an array, if it is neither empty nor over the limit.
pub(crate) fn checked_count(path: &Path, rows: u64, columns: u64) -> Result<u64, Error> {
    match rows.checked_mul(columns) {
        Some(count @ 1..=MOST_VALUES) => Ok(count),
        _ => refuse!(path, "an array of {rows} x {columns} values is outside the limits of 1 to {MOST_VALUES} values"),
    }
}

/// The last number in a file's name. Recorders name a file after its shot, as in `1068.dat`.
pub(crate) fn number_in_name(path: &Path) -> Option<i32> {
    let name = path.file_name()?.to_str()?.split('.').next()?;
    name.rsplit(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty())?.parse().ok()
}

/// Writes beside `path`, flushes to the disk, and only then takes its place. A crash leaves the old file or the new.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    let mut partial = path.as_os_str().to_owned();
    partial.push(".partial");
    let result = File::create(&partial).and_then(|file| {
        let mut writer = BufWriter::new(file);
        write(&mut writer)?;
        writer.into_inner()?.sync_all()?;
        fs::rename(&partial, path)?;
        // The new name lasts only once its folder is on the disk too. Some systems cannot sync a folder.
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    });
    result.map_err(|cause| {
        // The error that matters is the first.
        let _ = fs::remove_file(&partial);
        Error::Write { path: path.into(), cause }
    })
}
