//! The files that hold values on the grid, and the mistakes that people make with them.

use fwi_io::{Format, Model, RawLayout};
use fwi_records::statistics::extremes;
use fwi_start::check_size;
use fwi_survey::Frame;
use ndarray::{Array2, Array3};

use crate::config::{Check, Key, Layer, Layout, Property};
use crate::error::{Context, Result, bail};
use crate::parts::{Parameter, Transform};

/// What messages call a property: its key, and its file if it has one.
pub fn label(key: Key, property: &Property) -> String {
    match property {
        Property::File { path, .. } => format!("{key} ({})", path.display()),
        _ => key.to_string(),
    }
}

/// Reads a property. `shape` serves constants, and files that turn out to be raw.
pub fn read(key: Key, property: &Property, shape: Option<(usize, usize)>) -> Result<Model> {
    // What the property may be called in an archive of several arrays.
    let prefixed = format!("{}_{}", if key.0 == "model" { "start" } else { "true" }, key.1);
    let names = match key.1 {
        "density" => [key.1, "rho"],
        "q" => [key.1, "qp"],
        _ => [&prefixed, key.1],
    };
    let model = match (property, shape) {
        (Property::Array(values), _) => return Ok(Model::new(values.as_standard_layout().into_owned())),
        (Property::Auto, _) => bail!("{key} = \"auto\" is for inverting: to simulate, give a file or a number"),
        (Property::Constant(_), None) => bail!("{key} is a number, so model.shape = [nz, nx] is needed"),
        (Property::Layers(_), None) => bail!("{key} is a table of layers, so model.shape = [nz, nx] is needed"),
        // Only a reader knows the depths of the samples.
        (Property::Layers(_), Some(_)) => return read(key, &Property::Constant(0.0), shape),

        (Property::Constant(value), Some(shape)) => {
            check_size(shape)?;
            return Ok(Model::new(Array2::from_elem(shape, *value)));
        }
        (Property::File { path, layout, .. }, _) => {
            let bytes = std::fs::metadata(path).map_or(0, |file| file.len());
            match (layout, shape.map(RawLayout::new)) {
                (Layout::Raw(layout), _) => Model::read_raw(path, *layout),
                (Layout::Array(name), _) => Model::read_array(path, name),
                (Layout::Own, None) => Model::read_preferring(path, &names),
                (Layout::Own, Some(raw)) => match Format::of(path) {
                    // Samples may look like a header by chance, but do not also fill the shape by chance.
                    Ok(Format::Npy | Format::Npz | Format::Rsf | Format::Text) => Model::read_preferring(path, &names),
                    _ if bytes == (4 * raw.shape.0 as u64).saturating_mul(raw.shape.1 as u64) => {
                        Model::read_raw(path, raw)
                    }
                    Err(fwi_io::Error::Unrecognized { .. }) => Model::read_raw(path, raw),
                    _ => Model::read(path),
                },
            }
        }
    };
    let mut model = model.context(key)?;
    if model.values.shape().contains(&1) && model.values.len() > 1 {
        bail!(
            "{} is flat, with {} values along one dimension: reshape it to (nz, nx), since nothing says which axis varies fastest",
            label(key, property),
            model.values.len()
        );
    }
    if let Property::File { scale, .. } = property {
        model.values *= *scale;
    }
    Ok(model)
}

/// Reads properties that must fit the grid of the model's first parameter.
pub struct Reader {
    /// The grid under any topography. What files hold above that means nothing.
    pub frame: Frame,
    /// Whether velocities and densities must be those of rock in SI units.
    pub checks_units: bool,
}

impl Reader {
    pub fn fitting(&self, key: Key, property: &Property) -> Result<Array2<f64>> {
        let (nz, nx) = self.frame.grid.shape();
        if let Property::Layers(layers) = property {
            let top = |column: usize| self.frame.ground.as_ref().map_or(0.0, |ground| ground.relief.depths()[column]);
            let value =
                |(row, column): (usize, usize)| layers.at(row as f64 * self.frame.grid.spacing().0 - top(column));
            return Ok(Array2::from_shape_fn((nz, nx), value));
        }
        let values = read(key, property, Some((nz, nx)))?.values;
        if values.dim() != (nz, nx) {
            let hint = if values.dim() == (nx, nz) {
                "one of them looks transposed; arrays are (nz, nx)"
            } else {
                "resample or crop it with `fwi model`"
            };
            bail!("{} has shape {:?}, but the model has {:?}: {hint}", label(key, property), values.dim(), (nz, nx));
        }
        Ok(values)
    }

    pub fn place(&self, (row, column): (usize, usize)) -> String {
        let (dz, dx) = self.frame.grid.spacing();
        let (top, left) = self.frame.origin;
        format!("x = {} m, z = {} m (row {row}, column {column})", left + column as f64 * dx, top + row as f64 * dz)
    }

    /// Checks that values are positive, and in SI units.
    fn physical(&self, key: Key, property: &Property, values: Array2<f64>) -> Result<Array2<f64>> {
        let name = label(key, property);
        let is_fluid = |at: (usize, usize)| key.1 == "vs" && values[at] == 0.0;
        let is_sea = |at: (usize, usize)| {
            self.frame.ground.is_none() && is_fluid(at) && is_fluid((at.0.saturating_sub(1), at.1))
        };
        let is_sound = |at, value: f64| (value > 0.0 && value.is_finite()) || is_sea(at);
        if let Some((at, value)) = values.indexed_iter().find(|&(at, &value)| !is_sound(at, value)) {
            if is_fluid(at) {
                bail!(
                    "{name} is 0 at {}: a fluid must reach down from the model's first row, with neither rock nor model.surface above it. Give Vs a value there, or leave it out for an acoustic run",
                    self.place(at)
                );
            }
            bail!("{name} is {value} at {}, but must be finite and positive", self.place(at));
        }
        let thousandfold = match key.1 {
            "density" => Some("g/cm3"),
            "vp" | "vs" => Some("km/s"),
            _ => None,
        };
        let way_out = Check::Units;
        match (extremes(values.iter().copied()), thousandfold.filter(|_| self.checks_units)) {
            ((low, high @ ..20.0), Some(unit)) if high > 0.0 => bail!(
                "{name} runs from {low:.3} to {high:.3}, which looks like {unit}: write {key} = {{ file = ..., scale = 1000 }}, or give it in SI units. {way_out}"
            ),
            ((_, high @ 1e5..), Some(_)) => {
                bail!("{name} reaches {high:.3e}, which no rock does: check its units, type and byte order. {way_out}")
            }
            _ => Ok(values),
        }
    }

    /// The values, with the ground's continued into any air above it.
    pub fn filled(&self, key: Key, property: &Property) -> Result<Array2<f64>> {
        let mut values = self.fitting(key, property)?;
        self.frame.ground.iter().for_each(|ground| ground.fill(values.view_mut()));
        Ok(values)
    }

    pub fn property(&self, key: Key, property: &Property) -> Result<Array2<f64>> {
        self.physical(key, property, self.filled(key, property)?)
    }

    /// The start or the reference, as the keys of that `section` give it. `first` holds the first layer, if it has been read.
    pub fn layers<'a>(
        &self,
        section: &str,
        layers: impl Iterator<Item = (&'a Layer, &'a Property)>,
        mut first: Option<Array2<f64>>,
    ) -> Result<Array3<f64>> {
        let mut model = Array3::zeros((0, self.frame.grid.shape().0, self.frame.grid.shape().1));
        for (Layer { parameter, .. }, property) in layers {
            if parameter.name == Parameter::VS.name && matches!(property, Property::Auto) && model.dim().0 == 1 {
                let vs = super::shear::start(model.index_axis(ndarray::Axis(0), 0), |_| false);
                model.push(ndarray::Axis(0), vs.view()).map_err(crate::error::Error::input)?;
                continue;
            }
            let key = Key(section, parameter.name);
            let read = first.take().filter(|_| !matches!(property, Property::Layers(_)));
            let mut values = read.map_or_else(|| self.fitting(key, property), Ok)?;
            self.frame.ground.iter().for_each(|ground| ground.fill(values.view_mut()));
            if parameter.is_velocity() || parameter.transform != Transform::Linear {
                values = self.physical(key, property, values)?;
            } else if let Some((at, value)) = values.indexed_iter().find(|(_, value)| !value.is_finite()) {
                bail!("{} is {value} at {}, but must be finite", label(key, property), self.place(at));
            }
            model.push(ndarray::Axis(0), values.view()).map_err(crate::error::Error::input)?;
        }
        Ok(model.as_standard_layout().into_owned())
    }
}
