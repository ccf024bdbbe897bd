//! What a config asks of `fwi-start`, and the config with its answers.

use std::sync::Arc;

use fwi_records::statistics::quantile;
use fwi_start::{Chosen, Given, SeaFloor, Start, StatedVelocity, Thomsen, Velocity};
use fwi_survey::Frame;
use ndarray::Array2;

use crate::config::{Check, Config, Key, Property, key_of};
use crate::earth::properties::{self, Reader};
use crate::error::Result;
use crate::parts::Parameter;

/// What a config says of one velocity, and its bounds.
fn velocity(config: &Config, parameter: Parameter) -> (Velocity, Option<(f64, f64)>) {
    let Some(layer) = config.model.find(parameter).map(|layer| &config.model.layers[layer]) else {
        return (Velocity::Absent, None);
    };
    if matches!(layer.start, Property::Auto) {
        return (Velocity::Wanted, layer.bounds);
    }
    let property = layer.start.clone();
    let checks_units = config.overruled.heeds(Check::Units);
    let values = move |frame: &Frame| {
        let reader = Reader { frame: frame.clone(), checks_units };
        reader.property(Key("model", parameter.name), &property).map_err(fwi_survey::Error::new)
    };
    let shapeless = config.model.shapeless_speed().filter(|_| parameter == Parameter::VP);
    (Velocity::Stated(StatedVelocity { values: Arc::new(values), shapeless }), layer.bounds)
}

/// The median of a property of the model. It is zero if there is none, or if it cannot be read, which is refused later.
fn usual(name: &str, property: Option<&Property>, shape: Option<(usize, usize)>) -> f64 {
    match property {
        None => 0.0,
        Some(Property::Constant(value)) => *value,
        Some(Property::Layers(layers)) => quantile(layers.rows.iter().map(|row| row.1), 0.5),
        Some(array) => properties::read(Key("model", name), array, shape)
            .map_or(0.0, |array| quantile(array.values.iter().copied(), 0.5)),
    }
}

/// What a config gives for a start.
pub fn given(config: &Config) -> Given {
    let Config { model, survey, data, inversion, .. } = config;
    let mut given = Given::of_records(config.description.clone());
    given.setting = survey.setting;
    given.point_sources = survey.point_sources;
    given.picks = data.picks.clone();
    given.dispersion = data.dispersion.clone();
    (given.vp, given.vp_bounds) = velocity(config, Parameter::VP);
    (given.vs, given.vs_bounds) = velocity(config, Parameter::VS);
    given.anisotropy = model.is_anisotropic().then(|| Thomsen {
        epsilon: usual("epsilon", model.epsilon.as_ref(), model.shape),
        delta: usual("delta", model.delta.as_ref(), model.shape),
    });
    given.spacing = model.spacing;
    given.origin = model.origin;
    given.shape = model.shape;
    given.is_grid_settled = model.first_array().is_some();
    given.free_surface = model.free_surface;
    given.sea_floor = model.sea_floor.clone();
    given.fixed_above = model.fixed_above;
    given.has_fixed_cells = model.fixed.is_some();
    given.band = inversion.band;
    given.highest_listed = inversion.cycles.iter().flatten().flatten().copied().reduce(f64::max);
    given.is_alone = config.given.is_alone;
    given.is_physics_open = config.given.is_alone && config.given.parts.physics.is_none();
    let stated = config.given.clone();
    // That the run is acoustic is said beside `model.vp`, and changes no key.
    given.may_choose = Arc::new(move |chosen| chosen == Chosen::Acoustic || stated.is_open(key_of(chosen)));
    given
}

/// Takes the grid of a velocity that is given as an array, for another that is to be made from the records.
fn take_grid_of_array(config: &mut Config) -> Result<()> {
    let Some(layer) = config.model.first_array() else { return Ok(()) };
    let key = Key("model", layer.parameter.name);
    let array = properties::read(key, &layer.start, config.model.shape)?;
    let spacing = array.spacing.map(|(dz, dx)| Chosen::Spacing { dz, dx });
    let origin = array.origin.map(|(z, x)| Chosen::Origin { z, x });
    let shape = Chosen::Shape { nz: array.values.nrows(), nx: array.values.ncols() };
    for chosen in [spacing, origin, Some(shape)].into_iter().flatten() {
        config.choose(chosen, format!("that of {key}"));
    }
    Ok(())
}

/// Makes each start that is `"auto"`, and returns the config with the models and the choices that the records have given.
pub fn complete(mut config: Config) -> Result<(Config, Start)> {
    if given(&config).needs_records() {
        take_grid_of_array(&mut config)?;
    }
    let mut start = Start::of(given(&config))?;
    for decision in &start.decisions {
        config.choose(decision.chosen, &decision.reason);
    }
    let array = |values: Array2<f64>| Property::Array(Arc::new(values));
    for (parameter, values) in [(Parameter::VP, start.vp.take()), (Parameter::VS, start.vs.take())] {
        if let Some((layer, values)) = config.model.find(parameter).zip(values) {
            config.model.layers[layer].start = array(values);
        }
    }
    if let Some(water) = start.water.take() {
        config.model.fixed = Some(array(water.mapv(f64::from)));
    }
    if let Some(floor) = start.floor.clone().filter(|_| config.model.has_following_vs()) {
        config.model.sea_floor = Some(SeaFloor::Along(floor));
    }
    config.inversion.band_from = start.band_from.unwrap_or(config.inversion.band_from);
    Ok((config, start))
}
