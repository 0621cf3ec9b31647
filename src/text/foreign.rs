//! Kinds of file that are known but not read, so that a refusal can name them.

use std::path::Path;

use super::has_extension;

const AS_GENERAL_ARRAY: &str = "export it as a Res2DInv general array, or as a table of a, b, m, n and r";

/// The first bytes, the name, and the cure.
const MARKED: [(&[u8], &str, &str); 7] = [
    (b"SQLite format 3", "an SQLite database, such as an ABEM Terrameter LS project", "export its task as text"),
    (b"PK\x03\x04", "an Excel or OpenDocument workbook, or a zip archive", "save its sheet as CSV, or unpack it"),
    (b"\xd0\xcf\x11\xe0", "an Excel 97 workbook", "save its sheet as CSV"),
    (b"\x1f\x8b", "compressed by gzip", "unpack it"),
    (b"\x89HDF", "an HDF5 file", "write its table as CSV"),
    (b"MATLAB ", "a MATLAB file", "write its table as CSV"),
    (b"%PDF", "a PDF document", "ask for the data that it shows"),
];

/// The extension, the name, and the cure.
const NAMED: [(&str, &str, &str); 11] = [
    ("bin", "Syscal's binary format", "export it from Prosys as a spreadsheet (CSV or text)"),
    ("pro", "Syscal's binary format", "export it from Prosys as a spreadsheet (CSV or text)"),
    ("s4k", "the binary format of ABEM's SAS 1000 and 4000", AS_GENERAL_ARRAY),
    ("amp", "ABEM's AMP format", AS_GENERAL_ARRAY),
    ("crs", "AGI's list of contact resistances", "give the .stg file of the same name"),
    ("cmd", "AGI's command file, which has no readings", "give the .stg file that it produced"),
    ("urf", "EarthImager's URF format", AS_GENERAL_ARRAY),
    ("inv", "a result of Res2DInv", "give the .dat file that was inverted"),
    ("flw", "Geotom's FLW format", AS_GENERAL_ARRAY),
    ("gpd", "PASI's GPD format", AS_GENERAL_ARRAY),
    ("avg", "Zonge's AVG format", AS_GENERAL_ARRAY),
];

/// What to say of a file that cannot be read, if its first `bytes` or its name show its kind.
pub fn refusal(path: &Path, bytes: &[u8]) -> Option<String> {
    if let Some((_, name, cure)) = MARKED.iter().find(|(mark, ..)| bytes.starts_with(mark)) {
        return Some(format!("is {name}, which ohmen does not read; {cure}"));
    }
    let (_, name, cure) = NAMED.iter().find(|(extension, ..)| has_extension(path, extension))?;
    Some(format!("seems to be {name}, which ohmen does not read; {cure}"))
}
