//! `[model]` and `[reference]`.

use fwi_dispersion::Wave;
use fwi_start::SeaFloor;
use fwi_survey::{Description, Topography};
use toml::Value;

use super::property::{INVERT, Material, Property, material, property, says, shape};
use super::section::unquoted;
use super::{Check, Given, Key, Overruled, Section};
use crate::error::{Result, bail};
use crate::parts::{Parameter, Transform};

/// The keys beside those of the parameters: before their bounds, and after them.
pub const KEYS: &[&str] = &[
    "density",
    "q",
    "q_frequency",
    "epsilon",
    "delta",
    "spacing",
    "shape",
    "origin",
    "free_surface",
    "surface",
    "sea_floor",
];
pub const LATER_KEYS: &[&str] = &["density_bounds", "q_bounds", "fixed", "fixed_above", "elastic_form", "physics"];
/// The properties beside the physics' own parameters that can be inverted.
pub const MATERIALS: [Parameter; 2] = [Parameter::DENSITY, Parameter::Q];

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
    /// The parameters of the physics.
    pub layers: Vec<Layer>,
    /// The density and Q, as far as they are inverted. A start of `Auto` is fwi's own.
    pub inverted: Vec<Layer>,
    pub density: Option<Material>,
    pub q: Option<Material>,
    /// The frequency at which the velocities hold.
    pub q_frequency: Option<f64>,
    pub epsilon: Option<Property>,
    pub delta: Option<Property>,
    /// `(dz, dx)`.
    pub spacing: Option<(f64, f64)>,
    pub shape: Option<(usize, usize)>,
    /// `(z, x)`.
    pub origin: Option<(f64, f64)>,
    pub free_surface: bool,

    pub sea_floor: Option<SeaFloor>,
    pub fixed: Option<Property>,
    pub fixed_above: Option<f64>,
    pub form: Option<ElasticForm>,
}

/// Whether the keys ask for the built-in SH waves, and if so takes out what a job of records alone has said of Vp.
pub(super) fn take_transverse(root: &mut Section, given: &Given) -> Result<bool> {
    if given.parts.physics.is_some() || !says(&root.section("survey")?, "components", "transverse") {
        return Ok(false);
    }
    let model = &mut root.section("model")?;
    if says(model, "vp", "auto") {
        model.remove("vp");
        if given.is_open(Key("model", "vs")) {
            model.or("vs", "auto".to_owned())?;
        }
    }
    let is_given = |key: &&Key| {
        !given.is_open(**key) && (key.0 != "model" || given.arrays.contains_key(key) || model.value(key.1).is_some())
    };
    match [Key("model", "vp"), Key("model", "vp_bounds"), Key("reference", "vp")].iter().find(is_given) {
        Some(key) => bail!("survey.components = \"transverse\" means SH waves, which do not feel Vp: remove {key}"),
        None => Ok(true),
    }
}

/// The parameters that a job's keys may name: those of its own physics, or else Vp and Vs.
pub(super) fn parameters(given: &Given) -> Result<Vec<Parameter>> {
    let all = given.parts.physics.as_ref().map_or(vec![Parameter::VP, Parameter::VS], |physics| physics.parameters());
    for (index, Parameter { name, variation, transform, bounds, .. }) in all.iter().enumerate() {
        let is_word = !name.is_empty() && name.bytes().all(|c| matches!(c, b'a'..=b'z' | b'0'..=b'9' | b'_'));
        let is_taken =
            KEYS.contains(name) || LATER_KEYS.contains(name) || all[..index].iter().any(|other| other.name == *name);
        let is_range = bounds.is_none_or(|(low, high)| low < high && (low > 0.0 || *transform == Transform::Linear));
        if is_taken || !(is_word && is_range && variation.is_normal() && *variation > 0.0) {
            bail!(
                "the physics' parameter {name:?} needs a name of its own in lower case, a positive variation, and rising bounds that its transform allows"
            );
        }
    }
    let is_known =
        |key: &&Key| KEYS.contains(&key.1) || key.1 == "fixed" || all.iter().any(|other| other.name == key.1);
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
        description: &mut Description,
    ) -> Result<Self> {
        let mut layers = Vec::new();
        for &parameter in parameters {
            let is_optional = parameter == Parameter::VS && parameters.len() > 1 && given.parts.physics.is_none();
            layers.extend(layer(root, given, parameter, is_optional, &description.overruled)?);
        }
        let density = material(&mut root.section("model")?, given, "density", "gardner")?;
        let q = material(&mut root.section("model")?, given, "q", "estimate")?;
        let mut inverted = Vec::new();
        for (parameter, material) in MATERIALS.into_iter().zip([&density, &q]) {
            inverted.extend(inverted_layer(root, given, parameter, material.as_ref())?);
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
            _ if says(section, "surface", "stations") => Some(Topography::Stations),
            Some(Value::Array(_)) => Some(Topography::Listed(section.points("surface", "a file, \"stations\",")?)),
            _ => Some(Topography::File(section.path("surface")?)),
        };
        let sea_floor = match section.value("sea_floor") {
            None => None,
            Some(Value::Array(_)) => {
                Some(SeaFloor::Table(Topography::Listed(section.points("sea_floor", "a depth, a file,")?)))
            }
            Some(text @ Value::String(_)) if unquoted(text).is_str() || section.names_file("sea_floor") => {
                Some(SeaFloor::Table(Topography::File(section.path("sea_floor")?)))
            }
            _ => section.checked("sea_floor", "a depth, a file or a list of [x, z]", |_| true)?.map(SeaFloor::Level),
        };
        let forms = [ElasticForm::Conservative, ElasticForm::Paper].map(|form| (form.word(), form));
        let is_made = layers.iter().any(|layer| matches!(layer.start, Property::Auto));
        description.follows_stations = is_made || matches!(surface, Some(Topography::Stations));
        let has_surface = surface.is_some();
        description.surface = surface;
        let config = Self {
            layers,
            inverted,
            density,
            q,
            epsilon: property(section, given, Key("model", "epsilon"))?,
            delta: property(section, given, Key("model", "delta"))?,
            q_frequency: section.positive("q_frequency")?,
            spacing,
            shape: shape(section)?,
            origin,
            free_surface: section.or("free_surface", has_surface)?,
            sea_floor,
            fixed: property(section, given, Key("model", "fixed"))?,
            fixed_above: section.number("fixed_above")?,
            form: section.word("elastic_form", &forms)?,
        };
        if let Some(key) =
            ["vs_bounds", "elastic_form"].iter().find(|key| section.value(key).is_some() && !config.has_motion())
        {
            bail!("model.{key} is for elastic runs: give model.vs, or remove it");
        }
        if config.form.is_some() && config.is_transverse() {
            bail!("model.elastic_form is for P and SV waves, and SH waves have one form: remove it");
        }
        config.check(has_surface).map(|()| config)
    }

    /// Refuses keys that contradict each other.
    pub fn check(&self, has_surface: bool) -> Result<()> {
        if has_surface && self.sea_floor.is_some() {
            bail!("model.surface has air above it, and model.sea_floor has water: keep one");
        }
        if has_surface && !self.free_surface {
            bail!("model.surface is a free surface: remove model.free_surface = false");
        }
        if self.form == Some(ElasticForm::Paper) && (self.density.is_some() || self.free_surface) {
            bail!("model.elastic_form = \"paper\" has no density and no free surface: use \"conservative\"");
        }
        if self.form == Some(ElasticForm::Paper) && (self.is_anisotropic() || !self.inverted.is_empty()) {
            bail!("model.elastic_form = \"paper\" is isotropic, and cannot invert Q: use \"conservative\"");
        }
        if let Some(layer) =
            self.inverted.iter().find(|layer| layer.reference.is_some() && self.layers[0].reference.is_none())
        {
            bail!(
                "reference.{} needs the true velocities too: give reference.{}",
                layer.parameter.name,
                self.layers[0].parameter.name
            );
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

    /// The first parameter whose start is a file or an array, and so has a grid.
    pub fn first_array(&self) -> Option<&Layer> {
        self.layers.iter().find(|layer| matches!(layer.start, Property::File { .. } | Property::Array(_)))
    }

    /// Whether Vs is to follow Vp. It does if it is still `"auto"` once the records have given all that they can.
    pub fn has_following_vs(&self) -> bool {
        self.solid().is_some_and(|[_, vs]| matches!(self.layers[vs].start, Property::Auto))
    }

    /// The index of a parameter's layer, if the model has it.
    pub fn find(&self, parameter: Parameter) -> Option<usize> {
        self.layers.iter().position(|layer| layer.parameter.name == parameter.name)
    }

    /// Whether the physics carries the motion of a solid, and not pressure alone.
    pub fn has_motion(&self) -> bool {
        self.find(Parameter::VS).is_some()
    }

    /// Whether the waves are SH waves, which feel Vs and no Vp.
    pub fn is_transverse(&self) -> bool {
        self.has_motion() && self.find(Parameter::VP).is_none()
    }

    /// The wave that runs along a free surface.
    pub fn surface_wave(&self) -> Wave {
        if self.is_transverse() { Wave::Love } else { Wave::Rayleigh }
    }

    pub fn is_anisotropic(&self) -> bool {
        self.epsilon.is_some() || self.delta.is_some()
    }

    /// The layers of Vp and of Vs, if the model has both.
    pub fn solid(&self) -> Option<[usize; 2]> {
        Some([self.find(Parameter::VP)?, self.find(Parameter::VS)?])
    }
}

/// The keys of a density or a Q, if it is inverted.
fn inverted_layer(
    root: &mut Section,
    given: &Given,
    parameter: Parameter,
    material: Option<&Material>,
) -> Result<Option<Layer>> {
    let name = parameter.name;
    let key = format!("{}_bounds", parameter.name);
    let reference = property(&mut root.section("reference")?, given, Key("reference", name))?;
    let bounds = root.section("model")?.range(&key, f64::MIN_POSITIVE)?;
    match material {
        Some(Material::Inverted(start)) => {
            Ok(Some(Layer { parameter, start: start.clone().unwrap_or(Property::Auto), bounds, reference }))
        }
        _ if reference.is_some() => {
            bail!("reference.{name} is for model.{name} = \"{INVERT}\": set that, or give these values as model.{name}")
        }
        _ if bounds.is_some() => bail!("model.{key} is for model.{name} = \"{INVERT}\": set that, or remove it"),
        _ => Ok(None),
    }
}

/// The keys of one parameter of the physics.
fn layer(
    root: &mut Section,
    given: &Given,
    parameter: Parameter,
    is_optional: bool,
    overruled: &Overruled,
) -> Result<Option<Layer>> {
    let name = parameter.name;
    let is_seismic = [Parameter::VP, Parameter::VS].contains(&parameter);
    let reference = property(&mut root.section("reference")?, given, Key("reference", name))?;
    let model = &mut root.section("model")?;
    let is_auto = is_seismic && says(model, name, "auto");
    let start = if is_auto { Some(Property::Auto) } else { property(model, given, Key("model", name))? };
    let least = match parameter.transform {
        _ if parameter.is_velocity() && overruled.heeds(Check::Units) => 1.0,
        _ if parameter.is_velocity() => f64::MIN_POSITIVE,
        Transform::Linear => f64::NEG_INFINITY,
        _ => f64::MIN_POSITIVE,
    };
    match start {
        Some(start) => {
            Ok(Some(Layer { parameter, start, bounds: model.range(&format!("{name}_bounds"), least)?, reference }))
        }
        None if !is_optional => {
            let has_vs = parameter == Parameter::VP && !given.is_open(Key("model", "vs"));
            let or_else =
                if has_vs { ". SH waves need none: for those, set survey.components = \"transverse\"" } else { "" };
            Err(model.invalid(name, format!("the starting model: a file, a number or \"auto\"{or_else}")))
        }
        None if reference.is_some() => bail!("reference.vs is for elastic runs: give model.vs, or remove it"),
        None => Ok(None),
    }
}
