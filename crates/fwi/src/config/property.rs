//! The keys that give values on the grid: a number, a file, a table of layers, or a word.

use std::path::PathBuf;
use std::sync::Arc;

use fwi_io::{Layers, RawLayout};
use ndarray::Array2;
use toml::Value;

use super::section::unquoted;
use super::{Given, Key, Section};
use crate::error::{Context, Result};

/// The word by which a density or a Q is found cell by cell.
pub const INVERT: &str = "invert";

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
    /// It is found cell by cell, from this start or else from fwi's own.
    Inverted(Option<Property>),
}

pub(super) fn shape(section: &Section) -> Result<Option<(usize, usize)>> {
    let is_shape = |shape: &Vec<usize>| matches!(shape[..], [nz, nx] if nz.min(nx) >= 2);
    let shape = section.checked("shape", "[nz, nx], each at least 2", is_shape)?;
    Ok(shape.map(|shape| (shape[0], shape[1])))
}

/// Whether a key holds a word. If a file has that name, the key means the file.
pub(super) fn says(section: &Section, key: &str, word: &str) -> bool {
    section.word(key, &[(word, ())]).is_ok_and(|found| found.is_some()) && !section.names_file(key)
}

pub(super) fn material(section: &mut Section, given: &Given, key: &str, word: &str) -> Result<Option<Material>> {
    if says(section, key, word) {
        return Ok(Some(Material::Derived));
    }
    if says(section, key, INVERT) {
        return Ok(Some(Material::Inverted(None)));
    }
    if section.value(key).is_some_and(|value| value.get(INVERT).is_some()) {
        return Ok(Some(Material::Inverted(written(&mut section.table(key, &[INVERT])?, INVERT, Key("model", key))?)));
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

pub(super) fn property(section: &mut Section, given: &Given, whole: Key) -> Result<Option<Property>> {
    let array = given.arrays.iter().find(|array| *array.0 == whole).map(|array| Property::Array(array.1.clone()));
    Ok(written(section, whole.1, whole)?.or(array))
}

/// The property that a key of a section holds. Messages call it by the `whole` key.
fn written(section: &mut Section, key: &str, whole: Key) -> Result<Option<Property>> {
    Ok(Some(match section.value(key) {
        None => return Ok(None),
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
