//! The two benchmarks: which model they run on, at what size, with which config.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use fwi_io::{Error, Model, RawLayout};
use ndarray::{Array2, s};
use sha2::{Digest, Sha256};
use toml::{Table, Value};

use crate::recipe::{self, Dataset};
use crate::{models, root};

#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    Full,
    Quick,
    Tiny,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Physics {
    Acoustic,
    Elastic,
}

pub struct Benchmark {
    pub physics: Physics,
    pub size: Size,
    /// Says which model this is.
    pub provenance: String,
    pub dataset: Dataset,
    /// Lengths are this many times those of the full size, and frequencies as many times lower.
    pub coarsening: usize,
    /// With the model's files named by a digest of their content.
    pub config: Table,
}

pub fn digest(bytes: impl IntoIterator<Item = u8>) -> String {
    format!("{:x}", Sha256::digest(bytes.into_iter().collect::<Vec<u8>>()))[..16].to_owned()
}

/// Reads a public model, and tells by its shape which it is.
fn recognize(path: &Path) -> Result<(Physics, Array2<f64>)> {
    let values = match Model::read(path) {
        Err(Error::Unrecognized { bytes: 595_200, .. }) => Model::read_raw(path, RawLayout::new((186, 800))),
        other => other,
    }?
    .values;
    Ok(match values.dim() {
        (1911, 5395) => (Physics::Acoustic, values.slice(s![..;12, ..;6]).to_owned()),
        (160, 900) => (Physics::Acoustic, values),
        (186, 800) => (Physics::Elastic, values.slice(s![..120, 220..540]).to_owned()),
        (120, 320) => (Physics::Elastic, values),
        shape => bail!(
            "{} has the shape {shape:?}: BP is (1911, 5395) or (160, 900), and Overthrust (186, 800) or (120, 320)",
            path.display()
        ),
    })
}

/// Multiplies every number in a value, however deeply it is nested.
fn scale(value: &mut Value, factor: f64) {
    match value {
        Value::Float(number) => *number *= factor,
        Value::Array(items) => items.iter_mut().for_each(|item| scale(item, factor)),
        Value::Table(table) => table.iter_mut().for_each(|(_, item)| scale(item, factor)),
        _ => {}
    }
}

impl Benchmark {
    /// Takes the first of `given` that fits, or a file in `datasets/`, or a generated model. Its files go under `out`.
    pub fn new(physics: Physics, size: Size, given: &[PathBuf], out: &Path) -> Result<Self> {
        let acoustic = physics == Physics::Acoustic;
        let names = if acoustic {
            ["vel_z6.25m_x12.5m_exact.segy", "bp2004.npy"]
        } else {
            ["overthrust_true.vp", "overthrust.npy"]
        };
        let stored = names.iter().map(|name| root().join("datasets").join(name)).filter(|path| path.exists());
        let public = given
            .iter()
            .cloned()
            .chain(stored)
            .map(|path| recognize(&path))
            .find(|found| !found.as_ref().is_ok_and(|found| found.0 != physics));
        let (provenance, truth) = match (public.transpose()?, acoustic) {
            (Some((_, truth)), true) => ("the 2004 BP model", truth),
            (Some((_, truth)), false) => ("our Overthrust benchmark", truth),
            (None, true) => ("a generated salt model, not the paper's 2004 BP model", models::salt(models::SEED)),
            (None, false) => ("a generated model of faulted layers", models::elastic_vp(models::SEED)),
        };
        let coarsening = match size {
            Size::Full => 1,
            Size::Quick => 2,
            Size::Tiny => 8,
        };
        let dataset = if acoustic { recipe::acoustic(&truth, coarsening) } else { recipe::elastic(&truth, coarsening) };
        let folder = Path::new("models").join(digest(
            dataset.arrays.iter().flat_map(|array| &array.1).flat_map(|&value| (value as f32).to_le_bytes()),
        ));
        dataset.write(&out.join(&folder))?;

        let path = root().join("configs").join(if acoustic { "table1.toml" } else { "table2.toml" });
        let mut config: Table = std::fs::read_to_string(&path)?.parse().with_context(|| path.display().to_string())?;
        for (key, value) in
            config.iter_mut().filter_map(|(_, section)| section.as_table_mut()).flat_map(Table::iter_mut)
        {
            if let Some(name) = value
                .as_str()
                .and_then(|text| text.strip_prefix("../datasets/"))
                .and_then(|text| Path::new(text).file_name())
            {
                // A cell's config lies in `out/cells`.
                *value = Path::new("..").join(&folder).join(name).to_string_lossy().as_ref().into();
            }
            match (key.as_str(), &mut *value) {
                ("spacing", _) => scale(value, coarsening as f64),
                ("cycles" | "wavelet", _) => scale(value, 1.0 / coarsening as f64),
                ("sources" | "receivers", Value::Table(row)) => {
                    row.iter_mut().for_each(|(_, length)| scale(length, coarsening as f64));
                    let count =
                        row.get("count").and_then(Value::as_integer).context("a row of stations needs its count")?;
                    row.insert("count".into(), (count / coarsening as i64).into());
                }
                _ => {}
            }
            if let ("cycles", Size::Tiny, Value::Array(cycles)) = (key.as_str(), size, value) {
                cycles.truncate(1);
            }
        }
        let provenance = provenance.to_owned()
            + if size == Size::Full {
                ""
            } else {
                ", scaled down: coarser, at lower frequencies, with fewer iterations"
            };
        Ok(Self { physics, size, provenance, dataset, coarsening, config })
    }

    /// A frequency of the full size, at this one.
    pub fn hertz(&self, full: f64) -> f64 {
        full / self.coarsening as f64
    }
}
