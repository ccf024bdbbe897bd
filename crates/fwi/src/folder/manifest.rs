//! The list of the files that fwi has written into a folder.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::error::{Result, bail};

pub const MANIFEST: &str = ".fwi-manifest.json";
const VERSION: u32 = 1;

/// The command whose files are meant. Several can share a folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Writer {
    /// `fwi invert`.
    Invert,
    /// `fwi start`.
    Start,
    /// `fwi pick`.
    Pick,
    /// `fwi simulate`.
    Simulate,
    /// `fwi check`.
    Check,
    /// `fwi example`.
    Example,
}

#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub writer: Writer,
    /// The SHA-256 of what fwi wrote. There is none while a run may still write the file again.
    pub digest: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    version: u32,
    /// By the name of the file.
    pub files: BTreeMap<String, Entry>,
}

pub fn digest(path: &Path) -> Option<String> {
    let mut hasher = Sha256::new();
    std::io::copy(&mut File::open(path).ok()?, &mut hasher).ok()?;
    Some(format!("{:x}", hasher.finalize()))
}

impl Manifest {
    /// The manifest of a folder, without the files that have gone or that somebody has changed. Those are no longer fwi's.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        if !path.exists() {
            return Ok(Self { version: VERSION, files: BTreeMap::new() });
        }
        let parsed = serde_json::from_str::<Self>(&fwi_io::read_text(&path)?);
        let Some(mut manifest) = parsed.ok().filter(|manifest| manifest.version <= VERSION) else {
            bail!(
                "{} is damaged, or was written by a later release: remove it, or choose another --out",
                path.display()
            );
        };
        manifest.files.retain(|name, entry| {
            let path = folder.join(name);
            // A name with a folder in it could point anywhere.
            let is_here = path.file_name().is_some_and(|last| last == name.as_str()) && path.is_file();
            is_here && (entry.digest.is_none() || entry.digest == digest(&path))
        });
        Ok(manifest)
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        Ok(fwi_io::write_atomically(&folder.join(MANIFEST), |out| Ok(serde_json::to_writer_pretty(out, self)?))?)
    }
}
