//! `[model]` and `[reference]`.

use std::path::PathBuf;
use std::sync::Arc;

use fwi_io::{Layers, Position, RawLayout};
use ndarray::Array2;
use toml::Value;

use super::Section;
use super::section::unquoted;
use super::{Check, Given, Key, Overruled};
use crate::error::{Context, Result, bail};
use crate::parts::{Parameter, Transform};

/// The keys beside those of the parameters: before their bounds, and after them.
pub const KEYS: &[&str] =
    &["density", "q", "q_frequency", "spacing", "shape", "origin", "free_surface", "surface", "sea_floor"];
pub const LATER_KEYS: &[&str] = &["fixed", "fixed_above", "elastic_form", "physics"];

/// Where the values on a grid come from.
#[derive(Clone)]
pub enum Property {
    Constant(f64),
    Array(Arc<Array2<f64>>),
    File {
        path: PathBuf,
        layout: Layout,
        scale: f64,
    },
    /// Values by depth below the surface.
    Layers(Arc<Layers>),
    /// A velocity that is still to be made from the records.
    Auto,
}

/// Where in its file a property is.
#[derive(Clone)]
pub enum Layout {
    /// As the file says.
    Own,
    Raw(RawLayout),
    /// Under this name in an archive.
    Array(String),
}

/// A property that fwi can also work out for itself.
#[derive(Clone)]
pub enum Material {
    Property(Property),
    Derived,
    /// The waves do not feel it, whatever the default is.
    Absent,
}

/// Where the topography comes from.
#[derive(Clone)]
pub enum Surface {
    File(PathBuf),
    Listed(Vec<Position>),
    Stations,
}

/// The z of the sea floor.
#[derive(Clone)]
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

/// What the config says of one parameter.
#[derive(Clone)]
pub struct Layer {
    pub parameter: Parameter,
    pub start: Property,
    pub bounds: Option<(f64, f64)>,
    pub reference: Option<Property>,
}

#[derive(Clone)]
pub struct ModelConfig {
    pub layers: Vec<Layer>,
    pub density: Option<Material>,
    pub q: Option<Material>,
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
    /// Whether the grid or its top is made to fit the stations.
    pub follows_stations: bool,
}

/// The parameters that a job's keys may name: those of its own physics, or else Vp and Vs.
pub(super) fn parameters(given: &Given) -> Result<Vec<Parameter>> {
    let all = given.parts.physics.as_ref().map_or(vec![Parameter::VP, Parameter::VS], |physics| physics.parameters());
    for (index, Parameter { name, variation, transform, bounds, .. }) in all.iter().enumerate() {
        let is_word = !name.is_empty() && name.bytes().all(|c| matches!(c, b'a'..=b'z' | b'0'..=b'9' | b'_'));
        let is_taken =
            KEYS.contains(name) || LATER_KEYS.contains(name) || all[..index].iter().any(|own| own.name == *name);
        let is_range = bounds.is_none_or(|(low, high)| low < high && (low > 0.0 || *transform == Transform::Linear));
        if is_taken || !(is_word && is_range && variation.is_normal() && *variation > 0.0) {
            bail!(
                "the physics' parameter {name:?} needs a name of its own in lower case, a positive variation, and rising bounds that its transform allows"
            );
        }
    }
    let is_known = |key: &&Key| KEYS.contains(&key.1) || key.1 == "fixed" || all.iter().any(|own| own.name == key.1);
    match given.arrays.keys().find(|key| !is_known(key)) {
        Some(key) => bail!("{key} is given as an array, and the physics has no such parameter: use one of its names"),
        None if !all.iter().any(Parameter::is_velocity) => bail!("the physics has no velocity among its parameters"),
        None => Ok(all),
    }
}

impl ModelConfig {
    /// Reads `[model]` and `[reference]`.
    pub(super) fn parse(
        root: &mut Section,
        given: &Given,
        parameters: &[Parameter],
        overruled: &Overruled,
    ) -> Result<Self> {
        let mut layers = Vec::new();
        for &parameter in parameters {
            layers.extend(layer(root, given, parameter, overruled)?);
        }
        let section = &mut root.section("model")?;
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
        let forms = [ElasticForm::Conservative, ElasticForm::Paper].map(|form| (form.word(), form));
        let is_made = layers.iter().any(|own| matches!(own.start, Property::Auto));
        let config = Self {
            follows_stations: is_made || matches!(surface, Some(Surface::Stations)),
            layers,
            density: material(section, given, "density", "gardner")?,
            q: material(section, given, "q", "estimate")?,
            q_frequency: section.positive("q_frequency")?,
            spacing,
            shape: shape(section)?,
            origin,
            free_surface: section.or("free_surface", surface.is_some())?,
            surface,
            sea_floor,
            fixed: property(section, given, Key("model", "fixed"))?,
            fixed_above: section.number("fixed_above")?,
            form: section.word("elastic_form", &forms)?,
        };
        if let Some(key) = ["vs_bounds", "elastic_form", "q_frequency"]
            .iter()
            .find(|key| section.value(key).is_some() && config.solid().is_none())
        {
            bail!("model.{key} is for elastic runs: give model.vs, or remove it");
        }
        config.check().map(|()| config)
    }

    /// Refuses keys that contradict each other.
    pub fn check(&self) -> Result<()> {
        if self.surface.is_some() && self.sea_floor.is_some() {
            bail!("model.surface has air above it, and model.sea_floor has water: keep one");
        }
        if self.surface.is_some() && !self.free_surface {
            bail!("model.surface is a free surface: remove model.free_surface = false");
        }
        if self.form == Some(ElasticForm::Paper) && (self.density.is_some() || self.free_surface) {
            bail!("model.elastic_form = \"paper\" has no density and no free surface: use \"conservative\"");
        }
        if self.layers.iter().any(|layer| layer.reference.is_some() != self.layers[0].reference.is_some()) {
            let keys: Vec<_> = self.layers.iter().map(|layer| format!("reference.{}", layer.parameter.name)).collect();
            bail!("the run needs both {}, or neither", keys.join(" and "));
        }
        Ok(())
    }

    /// The slowest starting Vp, if that is a positive number or a table of layers, and nothing gives the grid its shape.
    pub fn shapeless_speed(&self) -> Option<f64> {
        let speed = match &self.layers[self.find(Parameter::VP)?].start {
            Property::Constant(speed) => *speed,
            Property::Layers(layers) => layers.rows.iter().map(|row| row.1).fold(f64::INFINITY, f64::min),
            _ => return None,
        };
        (speed > 0.0 && self.shape.is_none()).then_some(speed)
    }

    /// The index of a parameter's layer, if the model has it.
    pub fn find(&self, parameter: Parameter) -> Option<usize> {
        self.layers.iter().position(|layer| layer.parameter.name == parameter.name)
    }

    /// The layers of Vp and of Vs, if the model has both.
    pub fn solid(&self) -> Option<[usize; 2]> {
        Some([self.find(Parameter::VP)?, self.find(Parameter::VS)?])
    }
}

/// The keys of one parameter. The built-in physics has Vs only if the config gives it.
fn layer(root: &mut Section, given: &Given, parameter: Parameter, overruled: &Overruled) -> Result<Option<Layer>> {
    let (name, is_seismic) = (parameter.name, [Parameter::VP, Parameter::VS].contains(&parameter));
    let reference = property(&mut root.section("reference")?, given, Key("reference", name))?;
    let model = &mut root.section("model")?;
    let is_auto = is_seismic && says(model, name, "auto");
    let start = if is_auto { Some(Property::Auto) } else { property(model, given, Key("model", name))? };
    let least = match parameter.transform {
        _ if parameter.is_velocity() && overruled.heeds(Check::Units) => 1.0,
        _ if parameter.is_velocity() => f64::MIN_POSITIVE,
        Transform::Logarithm => f64::MIN_POSITIVE,
        Transform::Linear => f64::NEG_INFINITY,
    };
    match start {
        Some(start) => {
            Ok(Some(Layer { parameter, start, bounds: model.range(&format!("{name}_bounds"), least)?, reference }))
        }
        None if parameter != Parameter::VS || given.parts.physics.is_some() => {
            Err(model.invalid(name, "the starting model: a file, a number or \"auto\""))
        }
        None if reference.is_some() => bail!("reference.vs is for elastic runs: give model.vs, or remove it"),
        None => Ok(None),
    }
}

fn shape(section: &Section) -> Result<Option<(usize, usize)>> {
    let is_shape = |shape: &Vec<usize>| matches!(shape[..], [nz, nx] if nz.min(nx) >= 2);
    let shape = section.checked("shape", "[nz, nx], each at least 2", is_shape)?;
    Ok(shape.map(|shape| (shape[0], shape[1])))
}

/// Whether a key holds a word. If a file has that name, the key means the file.
fn says(section: &Section, key: &str, word: &str) -> bool {
    section.word(key, &[(word, ())]).is_ok_and(|found| found.is_some()) && !section.names_file(key)
}

fn material(section: &mut Section, given: &Given, key: &str, word: &str) -> Result<Option<Material>> {
    if says(section, key, word) {
        return Ok(Some(Material::Derived));
    }
    if key == "q" && says(section, key, "none") {
        return Ok(Some(Material::Absent));
    }
    Ok(property(section, given, Key("model", key))?.map(Material::Property))
}

/// The property in a file, which may be a table of layers.
fn in_file(key: Key, path: PathBuf, layout: Layout, scale: f64) -> Result<Property> {
    let names = if key.1 == "density" { vec![key.1, "rho"] } else { vec![key.1] };
    let layers = if matches!(layout, Layout::Own) { Layers::read(&path, &names).context(key)? } else { None };
    let Some(mut layers) = layers else { return Ok(Property::File { path, layout, scale }) };
    layers.rows.iter_mut().for_each(|row| row.1 *= scale);
    Ok(Property::Layers(Arc::new(layers)))
}

fn property(section: &mut Section, given: &Given, whole: Key) -> Result<Option<Property>> {
    let (key, array) = (whole.1, given.arrays.iter().find(|array| *array.0 == whole));
    Ok(Some(match section.value(key) {
        None => return Ok(array.map(|array| Property::Array(array.1.clone()))),
        Some(text @ Value::String(_)) if unquoted(text).is_str() || section.names_file(key) => {
            in_file(whole, section.path(key)?, Layout::Own, 1.0)?
        }
        Some(Value::Table(table)) if table.contains_key("layers") => {
            let listed = section.table(key, &["layers"])?;
            let layers = |rows: &Vec<Vec<f64>>| {
                Layers::new(rows.iter().map(|row| (row.len() == 2).then(|| (row[0], row[1]))).collect::<Option<_>>()?)
            };
            let must = "a list of [depth, value], from the top down";
            let rows = listed.required("layers", must, |_| true)?;
            Property::Layers(Arc::new(layers(&rows).ok_or_else(|| listed.invalid("layers", must))?))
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
            let scale = file.checked_or("scale", 1.0, "a positive number", |&scale| scale > 0.0)?;
            in_file(whole, file.path("file")?, layout, scale)?
        }
        Some(_) => Property::Constant(section.required(key, "a file, a number or { file = ... }", |_| true)?),
    }))
}
