//! Reads and checks the earth of a config.

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use fwi_operators::{Grid, Kind, Relief, Top};
use fwi_records::statistics::{Span, extremes};
use fwi_start::{WATER_SPEED, check_size};
use fwi_survey::{Cover, Frame, Ground, Kinds, Profile, terrain};
use ndarray::{Array2, Array3, ArrayView2, Axis};

use super::built_in::BuiltIn;
use super::materials::water_of;
use super::properties::{Reader, label, read};
use super::{Earth, Floor, Materials, Nature, Purpose, Sampling, shear, speeds};
use crate::config::{Check, Config, ElasticForm, Key, Layer, Property};
use crate::error::{Context, Result, bail};
use crate::parts::{Parameter, WaveEquation};

impl Earth {
    pub fn load(config: &Config, purpose: Purpose, warnings: &mut Vec<String>) -> Result<Self> {
        let model = &config.model;
        let solid = config.model.solid();
        let mut parameters = Vec::from_iter(model.layers.iter().map(|layer| layer.parameter));
        let key = Key("model", parameters[0].name);
        let first = read(key, &model.layers[0].start, model.shape)?;
        let name = label(key, &model.layers[0].start);
        let shape = first.values.dim();
        if model.shape.is_some_and(|stated| stated != shape) {
            bail!("{name} has shape {shape:?}: it must agree with model.shape");
        }
        check_size(shape).context(&name)?;
        let spacing =
            model.spacing.or(first.spacing).context("model.spacing is missing: give the metres between samples")?;
        if let Some(stated) = first
            .spacing
            .filter(|stated| (stated.0 / spacing.0 - 1.0).abs() + (stated.1 / spacing.1 - 1.0).abs() > 1e-4)
        {
            warnings
                .push(format!("{name} states a spacing of {stated:?} m, and model.spacing = {spacing:?} overrides it"));
        }
        let in_samples = first.origin_in_samples.map(|(z, x)| (z * spacing.0, x * spacing.1));
        let origin = model.origin.or(first.origin).or(in_samples).unwrap_or_default();
        let grid = Grid::new(shape, spacing, if model.free_surface { Top::FreeSurface } else { Top::Absorbing })
            .context(name.clone())?;
        let description = &config.description;
        let mut frame = Frame::new(grid, origin);
        if let Some(surface) = &description.surface {
            frame =
                frame.under(&Profile::of(description, "model.surface", surface, &terrain(description)?, spacing.0)?)?;
        }
        let reader = Reader { frame, checks_units: config.overruled.heeds(Check::Units) };
        let stated =
            model.sea_floor.as_ref().map(|floor| Floor::stated(description, floor, &reader.frame)).transpose()?;
        let flooded = |mut values: Array3<f64>| {
            stated.iter().for_each(|floor| floor.flood(&mut values, model));
            values
        };
        let starts = model.layers.iter().map(|layer| (layer, &layer.start));
        let mut start = flooded(reader.layers("model", starts, Some(first.values))?);
        let following = solid.filter(|_| model.has_following_vs());
        if let Some([vp, vs]) = following {
            if purpose == Purpose::Simulate {
                bail!("model.vs = \"auto\" is for inverting: to simulate, give a file or a number");
            }
            let vp = start.index_axis(Axis(0), vp);
            let water = water_of(vp, &fixed(config, &reader, |_| false)?, stated.as_ref(), purpose);
            let values = shear::start(vp, |at| water[at] && reader.frame.ground.is_none());
            start.index_axis_mut(Axis(0), vs).assign(&values);
            parameters[vs] = shear::FOLLOWING_VS;
        }
        let velocities = || (0..parameters.len()).filter(|&layer| parameters[layer].is_velocity());
        let range = |layer: usize| speeds(start.index_axis(Axis(0), layer).iter());
        let fast = velocities().max_by(|&a, &b| range(a).1.total_cmp(&range(b).1)).unwrap_or(0);
        let slow = velocities().min_by(|&a, &b| range(a).0.total_cmp(&range(b).0)).unwrap_or(0);
        let [fast, slow] = solid.unwrap_or([fast, slow]);
        if looks_transposed(start.index_axis(Axis(0), fast)) {
            warnings.push(format!("{name} looks transposed: it grows along x and hardly with depth. Arrays are (nz, nx), and this one is {shape:?}"));
        }
        if let Some((_, high @ 9000.0..)) = model.find(Parameter::VP).map(range).filter(|_| reader.checks_units) {
            warnings.push(format!(
                "{name} reaches {high:.0} m/s: if that is ft/s, write model.vp = {{ file = ..., scale = 0.3048 }}"
            ));
        }

        let sea = match (solid, &stated) {
            (None, _) => None,
            (Some([_, vs]), None) => Ground::of_water(start.index_axis(Axis(0), vs), grid)?,
            (_, Some(floor)) => Some(Ground { relief: Relief::new(grid, floor.depths.clone())?, cover: Cover::Water }),
        };
        if model.is_transverse() && start.iter().any(|&vs| vs == 0.0) {
            bail!(
                "{name} is 0 in places, and SH waves do not enter water: give the top of the ground as model.surface"
            );
        }
        if sea.is_some() && model.form == Some(ElasticForm::Paper) {
            bail!("model.vs is 0 in places, and model.elastic_form = \"paper\" has no water: use \"conservative\"");
        }
        let ground = sea.as_ref().or(reader.frame.ground.as_ref());
        warnings.extend(ground.and_then(|ground| ground.warning(spacing.1, origin.1)));
        let nature = Nature::of(model, sea.is_some());
        let is_recorded = config.description.files.is_some();
        let is_covered = |at| {
            ground.is_some_and(|above| above.relief.is_above(at))
                || stated.as_ref().is_some_and(|above| above.is_above(at))
        };
        let fixed = fixed(config, &reader, is_covered)?;
        let bounds = |(layer, values)| bounds(layer, values, &fixed, nature, &reader);
        let mut bounds: Vec<Span> = model.layers.iter().zip(start.outer_iter()).map(bounds).collect::<Result<_>>()?;
        let usual =
            parameters.iter().zip(start.outer_iter()).map(|(parameter, start)| usual_bounds(parameter, start, nature));
        let mut usual = Vec::from_iter(usual);
        if let Some([vp, vs]) = following {
            usual[vs] = shear::bounds(range(vp).0, range(vs).0, bounds[vp].1);
            bounds[vs] = model.layers[vs].bounds.unwrap_or(usual[vs]);
        }
        let has_usual_bounds = usual == bounds;
        let references = model.layers.iter().filter_map(|layer| Some((layer, layer.reference.as_ref()?)));
        let reference = model.layers[0].reference.as_ref().map(|_| reader.layers("reference", references, None));
        let reference = reference.transpose()?.map(flooded);
        for (name, values) in [("model", Some(&start)), ("reference", reference.as_ref())] {
            values.zip(solid).map(|(values, solid)| check_solid(name, [values, &start], solid, &reader)).transpose()?;
        }

        let realistic = is_recorded
            || purpose == Purpose::Simulate
            || model.density.is_some()
            || model.is_anisotropic()
            || !model.inverted.is_empty()
            || model.free_surface
            || sea.is_some();
        let form = model.form.unwrap_or(if realistic { ElasticForm::Conservative } else { ElasticForm::Paper });
        let form = solid.map(|_| form).filter(|_| config.given.parts.physics.is_none());
        let built_in =
            form.map_or(if model.is_transverse() { BuiltIn::Shear } else { BuiltIn::Acoustic }, BuiltIn::Elastic);
        let equation = config.given.parts.physics.clone().unwrap_or_else(|| Arc::new(built_in));
        check_abilities(&*equation, config, sea.is_some() || stated.is_some())?;
        let stated = stated.filter(|_| solid.is_none());
        let layers = [fast, slow].map(|layer| start.index_axis(Axis(0), layer));
        let materials = Materials::load(config, purpose, &reader, layers, &fixed, stated.as_ref(), nature)?;
        let leading = if following.is_some() { fast } else { slow };
        let sampling = match following {
            Some([vp, vs]) => Sampling::of_following_vs((range(vs).0 / range(vp).0).min(1.0)),
            None => Sampling::of(nature, config.inversion.is_plain, materials.has_density_steps()),
        };
        let free = || {
            start
                .index_axis(Axis(0), leading)
                .into_iter()
                .zip(&fixed)
                .filter(|(_, fixed)| !**fixed)
                .map(|(speed, _)| speed.recip())
        };
        let mut earth = Self {
            sampling,
            leading,
            kinds: kinds(config, sea.is_some()),
            floor: stated,
            speeds: extremes(velocities().flat_map(|layer| <[f64; 2]>::from(range(layer)))),
            mean_speed: free().count() as f64 / free().sum::<f64>(),
            frame: Frame { grid, origin, ground: sea.or(reader.frame.ground.clone()) },
            layers_of_physics: parameters.len(),
            parameters,
            fast,
            slow,
            form,
            equation,
            reference,
            materials,
            nature,
            start,
            bounds,
            has_usual_bounds,
            fixed,
        };
        model.inverted.iter().try_for_each(|layer| earth.add_material(layer, &reader))?;
        earth.floor = earth.floor.take().or_else(|| Floor::found(&earth, purpose, is_recorded));
        Ok(earth)
    }

    /// Makes the density or Q one more layer of the models.
    fn add_material(&mut self, layer: &Layer, reader: &Reader) -> Result<()> {
        let usual =
            |model: &Array3<f64>| self.materials.usual(layer, model.index_axis(Axis(0), self.fast), self.nature);
        let (parameter, mut start) = usual(&self.start);
        let name = layer.parameter.name;
        if matches!(layer.start, Property::Auto) {
            let (low, high) = layer.bounds.unwrap_or_else(|| usual_bounds(&parameter, start.view(), self.nature));
            start.zip_mut_with(&self.fixed, |speed, &is_fixed| {
                *speed = if is_fixed { *speed } else { speed.clamp(low, high) }
            });
        } else {
            start = reader.property(Key("model", name), &layer.start)?;
        }
        let exact = match (&layer.reference, &self.reference) {
            (Some(property), _) => reader.property(Key("reference", name), property)?,
            (None, Some(reference)) if parameter.follows != 0.0 => usual(reference).1,
            _ => start.clone(),
        };
        self.bounds.push(bounds(layer, start.view(), &self.fixed, self.nature, reader)?);
        self.parameters.push(parameter);
        for (model, values) in
            [(&mut self.start, start)].into_iter().chain(self.reference.as_mut().map(|model| (model, exact)))
        {
            model.push(Axis(0), values.view()).map_err(crate::error::Error::input)?;
        }
        Ok(())
    }
}

/// Refuses the keys that an equation cannot heed.
fn check_abilities(equation: &dyn WaveEquation, config: &Config, has_water: bool) -> Result<()> {
    let name = equation.name();
    if has_water && !equation.models_water() {
        bail!("the physics {name:?} has no water: remove model.sea_floor, and any Vs of zero");
    }
    if config.model.is_anisotropic() && !equation.models_anisotropy() {
        bail!("the physics {name:?} does not feel Thomsen's parameters: remove model.epsilon and model.delta");
    }
    match config.model.inverted.first().filter(|_| !equation.has_gradients()) {
        Some(layer) => bail!("the physics {name:?} cannot invert model.{}: give its values", layer.parameter.name),
        None => Ok(()),
    }
}

/// The cells that may not change: those under air or water, and those that the config names.
fn fixed(config: &Config, reader: &Reader, is_covered: impl Fn((usize, usize)) -> bool) -> Result<Array2<bool>> {
    let key = Key("model", "fixed");
    let depth = |row: usize| reader.frame.origin.0 + row as f64 * reader.frame.grid.spacing().0;
    let is_fixed = |at: (usize, usize)| config.model.fixed_above.is_some_and(|z| depth(at.0) < z) || is_covered(at);
    let mut fixed = Array2::from_shape_fn(reader.frame.grid.shape(), is_fixed);
    if let Some(mask) = &config.model.fixed {
        let values = reader.fitting(key, mask)?;
        if let Some((at, value)) = values.indexed_iter().find(|(_, value)| ![0.0, 1.0].contains(*value)) {
            bail!("{} is {value} at {}, but a mask holds 1 (fixed) and 0 (free)", label(key, mask), reader.place(at));
        }
        fixed.zip_mut_with(&values, |fixed, &value| *fixed |= value == 1.0);
    }
    if fixed.iter().all(|&fixed| fixed) {
        bail!("model.fixed and model.fixed_above leave no cell to invert");
    }
    Ok(fixed)
}

/// The bounds of a parameter that the config leaves open. Those of seismic velocities are whole numbers.
fn usual_bounds(parameter: &Parameter, start: ArrayView2<f64>, nature: Nature) -> Span {
    let (slowest, fastest) = speeds(start.iter());
    // However slow a start is, soil may lie under a water table.
    let fastest = if nature.is_land() && *parameter == Parameter::VP { fastest.max(WATER_SPEED) } else { fastest };
    let step = if slowest < 2.0 { 10_f64.powf(slowest.log10().floor() - 2.0) } else { 1.0 };
    parameter.bounds.unwrap_or((
        (nature.softest() * slowest / step).floor() * step,
        (nature.stiffest() * fastest / step).ceil() * step,
    ))
}

/// The bounds of a parameter, which the free cells of its `start` must keep to.
fn bounds(layer: &Layer, start: ArrayView2<f64>, fixed: &Array2<bool>, nature: Nature, at: &Reader) -> Result<Span> {
    let Parameter { name, unit, .. } = layer.parameter;
    let (low, high) = layer.bounds.unwrap_or_else(|| usual_bounds(&layer.parameter, start, nature));
    if let Some((cell, &value)) =
        start.indexed_iter().find(|&(cell, speed)| !fixed[cell] && !(low..=high).contains(speed))
    {
        let value = value as f32;
        let place = at.place(cell);
        bail!("model.{name} is {value} {unit} at {place}, outside model.{name}_bounds = [{low}, {high}]: widen them");
    }
    Ok((low, high))
}

fn kinds(config: &Config, is_under_water: bool) -> Kinds {
    let has_motion = config.model.has_motion();
    let survey = &config.survey;
    let (source, receivers): (_, &[_]) = match (has_motion, is_under_water, &config.description.files) {
        (false, ..) => (Kind::Pressure, &[Kind::Pressure]),
        _ if config.model.is_transverse() => (Kind::Transverse, &[Kind::Transverse]),
        (_, true, Some(_)) => (Kind::Pressure, &[Kind::Pressure, Kind::Horizontal, Kind::Vertical]),
        (_, true, None) => (Kind::Pressure, &[Kind::Horizontal, Kind::Vertical]),
        (_, false, _) => (Kind::Vertical, &[Kind::Horizontal, Kind::Vertical]),
    };
    let source = survey.source_kind.unwrap_or(source);
    let receivers = survey.components.unwrap_or(receivers);
    Kinds { source, receivers, has_motion }
}

/// Checks that an elastic model has a possible Poisson's ratio, and the water of the start.
fn check_solid(name: &str, [model, start]: [&Array3<f64>; 2], [p, s]: [usize; 2], reader: &Reader) -> Result<()> {
    for ((row, column), &vs) in model.index_axis(Axis(0), s).indexed_iter() {
        let vp = model[(p, row, column)];
        let place = || reader.place((row, column));
        if (vs == 0.0) != (start[(s, row, column)] == 0.0) {
            bail!("{name}.vs and model.vs differ at {} in whether they are 0: give both the same water", place());
        }
        let is_air = reader.frame.ground.as_ref().is_some_and(|ground| ground.relief.is_above((row, column)));
        // The slack admits a ratio of exactly sqrt(2) that was stored in single precision.
        if vs * SQRT_2 > vp * (1.0 + 1e-6) && !is_air {
            bail!(
                "[{name}]: Vs is {vs:.0} m/s where Vp is {vp:.0} m/s, at {}: Poisson's ratio would be negative. Keep Vs at or below Vp / sqrt(2) = {:.0} m/s",
                place(),
                vp / SQRT_2
            );
        }
    }
    Ok(())
}

/// In the earth, velocity varies with depth far more than along the line.
fn looks_transposed(values: ArrayView2<f64>) -> bool {
    let spread = |axis| values.mean_axis(Axis(axis)).map_or(0.0, |means| means.std(0.0));
    spread(0) > 3.0 * spread(1) && spread(0) > 0.05 * values.mean().unwrap_or(0.0)
}
