//! The command line.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

/// Two-dimensional frequency-domain full-waveform inversion.
///
/// Units are metres, seconds, m/s and Hz; z points down. Exit status: 0 done, 2 bad input, 1 failed run.
#[derive(Parser)]
#[command(name = "fwi", version)]
pub struct Args {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Turn records into a velocity model
    Invert {
        #[command(flatten)]
        config: InputArgs,
        #[command(flatten)]
        out: OutArgs,
        /// Go on from the checkpoint in DIR
        #[arg(long, conflicts_with = "force")]
        resume: bool,
    },
    /// Make only the start: the picks, the tomogram, the dispersion, and starting models
    Start {
        #[command(flatten)]
        config: InputArgs,
        #[command(flatten)]
        out: OutArgs,
    },
    /// Pick the first breaks, and draw them on a few shots
    Pick {
        #[command(flatten)]
        config: InputArgs,
        #[command(flatten)]
        out: OutArgs,
    },
    /// Model records, in the frequency domain or as SEG-Y gathers
    Simulate {
        #[command(flatten)]
        config: ConfigArgs,
        #[command(flatten)]
        out: OutArgs,
    },
    /// Report everything that can be known before a run, and draw the survey
    Check {
        #[command(flatten)]
        config: InputArgs,
        /// The folder for survey.png [default: the current one]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Show what a model or trace file holds
    Inspect {
        file: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        raw: RawArgs,
    },
    /// Convert any model or trace file to .npy, .sgy, .su, .rsf or raw .bin
    ///
    /// Traces become a (traces, samples) array in .npy, and models an (nz, nx) array.
    Convert(ConvertArgs),
    /// Build a starting model
    #[command(subcommand)]
    Model(ModelCommand),
    /// Write a small example into DIR and invert it
    Example {
        /// Which one
        #[arg(value_enum, default_value_t)]
        name: Example,
        #[command(flatten)]
        out: OutArgs,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Example {
    /// Acoustic: two lenses under water
    #[default]
    Lenses,
    /// Elastic: a hammer line over a rise, with attenuation
    Land,
    /// Elastic: stations on a sloping sea floor
    SeaFloor,
    /// Acoustic: beds and a channel between two boreholes, with no start
    Crosswell,
    /// SH: Love waves over a buried valley, with no start
    Love,
    /// Acoustic: the Q of a gas cloud in anisotropic sediments
    Gas,
}

#[derive(clap::Args)]
pub struct ConfigArgs {
    /// A TOML file; paths in it are relative to it
    pub config: PathBuf,
    /// Override a key. The value is TOML, or a bare word
    #[arg(long, value_name = "SECTION.KEY=VALUE")]
    pub set: Vec<String>,
}

#[derive(clap::Args)]
pub struct InputArgs {
    /// Trace files, from which all else is chosen, or one TOML config, in which paths are relative to it
    #[arg(value_name = "RECORDS|CONFIG", required = true)]
    pub files: Vec<PathBuf>,
    /// Override a key. The value is TOML, or a bare word
    #[arg(long, value_name = "SECTION.KEY=VALUE")]
    pub set: Vec<String>,
}

#[derive(clap::Args)]
pub struct OutArgs {
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// Replace earlier results in DIR
    #[arg(long)]
    pub force: bool,
}

#[derive(clap::Args)]
pub struct ConvertArgs {
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    #[arg(value_name = "OUT")]
    pub output: PathBuf,
    /// The SEG-Y or SU input is a model, with a trace for each column
    #[arg(long)]
    pub model: bool,
    /// The .npy input is (traces, samples), and not a model
    #[arg(long, conflicts_with = "model")]
    pub traces: bool,
    /// Seconds between the samples of traces, whatever their headers say
    #[arg(long, value_name = "SECONDS", conflicts_with = "model")]
    pub sample_interval: Option<f64>,
    #[command(flatten)]
    pub spacing: SpacingArgs,
    #[command(flatten)]
    pub raw: RawArgs,
    /// Replace OUT if it exists
    #[arg(long)]
    pub force: bool,
}

#[derive(clap::Args)]
pub struct RawArgs {
    /// Read the input as raw binary of this shape
    #[arg(long, value_name = "NZ,NX", value_parser = pair::<usize>)]
    pub shape: Option<(usize, usize)>,
    /// How samples are stored: f32, f64, i16, i32, u8 or ibm. It overrides a SEG-Y's format code. Raw samples are f32
    /// by default, and big-endian if "be" is appended
    #[arg(long)]
    pub encoding: Option<String>,
    /// The array to take from an .npz of several
    #[arg(long, value_name = "NAME", conflicts_with_all = ["shape", "encoding"])]
    pub array: Option<String>,
    /// The axis that varies fastest in raw binary: z or x
    #[arg(long, default_value = "z", requires = "shape")]
    pub fastest: String,
}

#[derive(clap::Args)]
pub struct SpacingArgs {
    /// Metres between samples, if the input does not say
    #[arg(long, value_name = "H|DZ,DX", value_parser = lengths)]
    pub spacing: Option<(f64, f64)>,
}

#[derive(clap::Args)]
pub struct ModelOut {
    /// The file to write; its extension gives the format
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
    #[command(flatten)]
    pub spacing: SpacingArgs,
    /// Replace FILE if it exists
    #[arg(long)]
    pub force: bool,
}

#[derive(clap::Args)]
pub struct ModelInOut {
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    #[command(flatten)]
    pub raw: RawArgs,
    #[command(flatten)]
    pub out: ModelOut,
}

#[derive(Subcommand)]
pub enum ModelCommand {
    /// One velocity everywhere
    Constant {
        /// In m/s
        velocity: f64,
        #[arg(long, value_name = "NZ,NX", value_parser = pair::<usize>)]
        shape: (usize, usize),
        #[command(flatten)]
        out: ModelOut,
    },
    /// A velocity that is linear in depth
    Gradient {
        /// In the first row, in m/s
        top: f64,
        /// In the last row, in m/s
        bottom: f64,
        /// Put 1500 m/s above this depth in metres, and start the gradient there
        #[arg(long, value_name = "Z", requires = "spacing")]
        water: Option<f64>,
        #[arg(long, value_name = "NZ,NX", value_parser = pair::<usize>)]
        shape: (usize, usize),
        #[command(flatten)]
        out: ModelOut,
    },
    /// Smooth the slowness by a Gaussian, which keeps travel times
    #[command(alias = "smoothed")]
    Smooth {
        #[command(flatten)]
        files: ModelInOut,
        /// The standard deviation in metres
        #[arg(long, value_name = "L|LZ,LX", value_parser = lengths)]
        length: (f64, f64),
        /// Leave the rows above this depth as they are, such as the water
        #[arg(long, value_name = "Z", default_value_t = 0.0)]
        keep_above: f64,
    },
    /// Replace each row by its mean: a 1D model
    Mean {
        #[command(flatten)]
        files: ModelInOut,
    },
    /// Move to another spacing, averaging the slowness over each new cell
    #[command(alias = "resampled")]
    Resample {
        #[command(flatten)]
        files: ModelInOut,
        /// The new spacing in metres
        #[arg(long, value_name = "H|DZ,DX", value_parser = lengths)]
        to: (f64, f64),
    },
    /// Keep a window
    #[command(alias = "cropped")]
    Crop {
        #[command(flatten)]
        files: ModelInOut,
        /// The first and last distance to keep, in metres
        #[arg(long, value_name = "FROM,TO", value_parser = pair::<f64>, allow_hyphen_values = true)]
        x: Option<(f64, f64)>,
        /// The first and last depth to keep, in metres
        #[arg(long, value_name = "FROM,TO", value_parser = pair::<f64>, allow_hyphen_values = true)]
        z: Option<(f64, f64)>,
    },
}

fn pair<T: std::str::FromStr>(text: &str) -> Result<(T, T), String> {
    let parts = text.split_once([',', 'x']).and_then(|(a, b)| Some((a.trim().parse().ok()?, b.trim().parse().ok()?)));
    parts.ok_or_else(|| "give two numbers with a comma between them".into())
}

fn lengths(text: &str) -> Result<(f64, f64), String> {
    let (z, x) = text.parse().map(|both| (both, both)).or_else(|_| pair::<f64>(text))?;
    if z > 0.0 && x > 0.0 && (z + x).is_finite() { Ok((z, x)) } else { Err("a length must be positive".into()) }
}
