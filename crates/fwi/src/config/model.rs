//! `[model]` and `[reference]`.

use std::path::PathBuf;
use std::sync::Arc;

use fwi_io::{Position, RawLayout};
use ndarray::Array2;
use toml::Value;

use super::Section;
use super::section::unquoted;
use crate::error::{Result, bail};
use crate::{Field, Job};

pub const KEYS: &[&str] = &[
    "vp",
    "vs",
    "density",
    "q",
    "q_frequency",
    "spacing",
    "shape",
    "origin",
    "free_surface",
    "surface",
    "sea_floor",
    "vp_bounds",
    "vs_bounds",
    "fixed",
    "fixed_above",
    "elastic_form",
];

/// Where the values on a grid come from.
pub enum Property {
    Constant(f64),
    Array(Arc<Array2<f64>>),
    File {
        path: PathBuf,
        layout: Layout,
        scale: f64,
    },
    /// A velocity that is still to be made from the records.
    Auto,
}

/// Where in its file a property is.
pub enum Layout {
    /// As the file says.
    Own,
    Raw(RawLayout),
    /// Under this name in an archive.
    Array(String),
}

/// A property that fwi can also work out for itself.
pub enum Material {
    Property(Property),
    Derived,
}

/// Where the topography comes from.
pub enum Surface {
    File(PathBuf),
    Listed(Vec<Position>),
    Stations,
}

/// The z of the sea floor.
pub enum SeaFloor {
    Level(f64),
    Table(Surface),
}

#[derive(Clone, Copy, PartialEq)]
pub enum ElasticForm {
    Paper,
    Conservative,
}

impl ElasticForm {
    pub fn word(self) -> &'static str {
        if self == Self::Paper { "paper" } else { "conservative" }
    }
}

pub struct ModelConfig {
    /// Vp, and Vs if the run is elastic.
    pub velocities: Vec<Property>,
    pub bounds: [Option<(f64, f64)>; 2],
    pub density: Option<Material>,
    pub quality: Option<Material>,
    /// The frequency at which elastic velocities hold.
    pub q_frequency: Option<f64>,
    /// `(dz, dx)`.
    pub spacing: Option<(f64, f64)>,
    pub shape: Option<(usize, usize)>,
    /// `(z, x)`.
    pub origin: Option<(f64, f64)>,
    pub free_surface: bool,
    pub surface: Option<Surface>,
    pub sea_floor: Option<SeaFloor>,
    pub fixed: Option<Property>,
    pub fixed_above: Option<f64>,
    pub form: Option<ElasticForm>,
}

impl ModelConfig {
    pub(super) fn parse(section: &mut Section, job: &Job) -> Result<Self> {
        let vp = velocity(section, job, Field::Vp)?
            .ok_or_else(|| section.invalid("vp", "the starting model: a file, a number or \"auto\""))?;
        let spacing = match section.value("spacing") {
            Some(Value::Table(_)) => {
                let axes = section.table("spacing", &["dz", "dx"])?;
                let axis = |key| axes.required(key, "a positive number", |&metres: &f64| metres > 0.0);
                Some((axis("dz")?, axis("dx")?))
            }
            _ => section
                .checked("spacing", "a positive number, or { dz = ..., dx = ... }", |&h: &f64| h > 0.0)?
                .map(|h| (h, h)),
        };
        let mut origin = None;
        if section.value("origin").is_some() {
            let mut axes = section.table("origin", &["x", "z"])?;
            origin = Some((axes.or("z", 0.0)?, axes.or("x", 0.0)?));
        }
        let surface = match section.value("surface") {
            None => None,
            _ if says(section, "surface", "stations") => Some(Surface::Stations),
            Some(Value::Array(_)) => Some(Surface::Listed(section.points("surface", "a file, \"stations\",")?)),
            _ => Some(Surface::File(section.path("surface")?)),
        };
        let sea_floor = match section.value("sea_floor") {
            None => None,
            Some(Value::Array(_)) => {
                Some(SeaFloor::Table(Surface::Listed(section.points("sea_floor", "a depth, a file,")?)))
            }
            Some(text @ Value::String(_)) if unquoted(text).is_str() || section.names_file("sea_floor") => {
                Some(SeaFloor::Table(Surface::File(section.path("sea_floor")?)))
            }
            _ => section.checked("sea_floor", "a depth, a file or a list of [x, z]", |_| true)?.map(SeaFloor::Level),
        };
        if surface.is_some() && sea_floor.is_some() {
            bail!("model.surface has air above it, and model.sea_floor has water: keep one");
        }
        let config = Self {
            velocities: [vp].into_iter().chain(velocity(section, job, Field::Vs)?).collect(),
            bounds: [section.range("vp_bounds", 1.0)?, section.range("vs_bounds", 1.0)?],
            density: material(section, job, Field::Density, "gardner")?,
            quality: material(section, job, Field::Q, "estimate")?,
            q_frequency: section.positive("q_frequency")?,
            spacing,
            shape: shape(section)?,
            origin,
            free_surface: section.or("free_surface", surface.is_some())?,
            surface,
            sea_floor,
            fixed: property(section, job, Field::Fixed)?,
            fixed_above: section.number("fixed_above")?,
            form: section.word(
                "elastic_form",
                &[ElasticForm::Conservative, ElasticForm::Paper].map(|form| (form.word(), form)),
            )?,
        };
        if let Some(key) = ["vs_bounds", "elastic_form", "q_frequency"]
            .iter()
            .find(|key| section.value(key).is_some() && !config.is_elastic())
        {
            bail!("model.{key} is for elastic runs: give model.vs, or remove it");
        }
        if config.surface.is_some() && !config.free_surface {
            bail!("model.surface is a free surface: remove model.free_surface = false");
        }
        if config.form == Some(ElasticForm::Paper) && (config.density.is_some() || config.free_surface) {
            bail!("model.elastic_form = \"paper\" has no density and no free surface: use \"conservative\"");
        }
        Ok(config)
    }

    pub(super) fn parse_reference(&self, section: &mut Section, job: &Job) -> Result<Vec<Property>> {
        let layers = [property(section, job, Field::ReferenceVp)?, property(section, job, Field::ReferenceVs)?];
        match (layers.each_ref().map(Option::is_some), self.is_elastic()) {
            ([false, false], _) | ([true, false], false) | ([true, true], true) => {
                Ok(layers.into_iter().flatten().collect())
            }
            (_, true) => bail!("an elastic run needs both reference.vp and reference.vs, or neither"),
            (_, false) => bail!("reference.vs is for elastic runs: give model.vs, or remove it"),
        }
    }

    pub fn is_elastic(&self) -> bool {
        self.velocities.len() > 1
    }
}

fn shape(section: &Section) -> Result<Option<(usize, usize)>> {
    let shape = section.checked(
        "shape",
        "[nz, nx], each at least 2",
        |shape: &Vec<usize>| matches!(shape[..], [nz, nx] if nz.min(nx) >= 2),
    )?;
    Ok(shape.map(|shape| (shape[0], shape[1])))
}

/// Whether a key holds a word. A file of that name was there first.
fn says(section: &Section, key: &str, word: &str) -> bool {
    section.word(key, &[(word, ())]).is_ok_and(|found| found.is_some()) && !section.names_file(key)
}

fn velocity(section: &mut Section, job: &Job, field: Field) -> Result<Option<Property>> {
    if says(section, field.key().1, "auto") { Ok(Some(Property::Auto)) } else { property(section, job, field) }
}

fn material(section: &mut Section, job: &Job, field: Field, word: &str) -> Result<Option<Material>> {
    if says(section, field.key().1, word) {
        return Ok(Some(Material::Derived));
    }
    Ok(property(section, job, field)?.map(Material::Property))
}

fn property(section: &mut Section, job: &Job, field: Field) -> Result<Option<Property>> {
    let key = field.key().1;
    Ok(Some(match section.value(key) {
        None => return Ok(job.arrays.get(&field).cloned().map(Property::Array)),
        Some(text @ Value::String(_)) if unquoted(text).is_str() || section.names_file(key) => {
            Property::File { path: section.path(key)?, layout: Layout::Own, scale: 1.0 }
        }
        Some(Value::Table(_)) => {
            let mut file = section.table(key, &["file", "scale", "shape", "encoding", "fastest", "array"])?;
            let layout = match shape(&file)? {
                Some(shape) => Layout::Raw(RawLayout::parse(
                    shape,
                    &file.or("encoding", "f32".to_owned())?,
                    &file.or("fastest", "z".to_owned())?,
                )?),
                None if file.value("encoding").or(file.value("fastest")).is_some() => {
                    return Err(file.invalid("shape", "[nz, nx] for a raw file"));
                }
                None => file.checked("array", "the name of an array", |_| true)?.map_or(Layout::Own, Layout::Array),
            };
            Property::File {
                path: file.path("file")?,
                layout,
                scale: file.checked_or("scale", 1.0, "a positive number", |&scale| scale > 0.0)?,
            }
        }
        Some(_) => Property::Constant(section.required(key, "a file, a number or { file = ... }", |_| true)?),
    }))
}
