"""The bands of real Raman standards: model-labelled centres of one pseudo-Voigt each, on the file's axis."""

BANDS = {
    "silicon_bwtek532.txt": (520.5,),
    "polystyrene_bwtek532.txt": (620.6, 794.3, 1001.3, 1031.0, 1154.8, 1582.4, 1602.1, 2908.8, 3055.8),
    "calcite_bwtek532.txt": (280.7, 712.6, 1086.2),
    "silicon_bwtek785.txt": (-3.5, 519.7),
    "polystyrene_bwtek785.txt": (621.0, 795.1, 1001.3, 1031.1, 1154.7, 1582.9, 1602.0),
    "calcite_bwtek785.txt": (154.9, 281.2, 712.1, 1085.9),
    "silicon_horiba633.txt": (518.8,),
    "polystyrene_horiba633.txt": (618.8, 793.0, 998.9, 1028.8, 1154.4, 1581.7, 1601.1, 2908.7, 3057.8),
    "calcite_horiba633.txt": (154.4, 280.5, 710.9, 1084.3),
    "acetonitrile_openraman532_pixels.csv": (283.3, 549.5, 1102.4, 1582.0, 1627.2),
    "polystyrene_princeton785.spe": (837.24, 851.63, 853.91, 898.62, 1033.08),
    "acetaminophen_wasatch785.csv": (391.5, 652.0, 797.8, 858.5, 1168.9, 1237.5, 1324.9, 1561.6, 1649.7),
    "acetaminophen_renishaw.txt": (391.6, 652.9, 799.5, 860.5, 1172.2, 1240.9, 1328.5, 1566.6, 1654.1),
    "cyclohexane_wasatch785.csv": (383.7, 426.0, 801.0, 1027.2, 1157.2, 1265.7, 1443.6),
    "ethanol_wasatch785.csv": (433.5, 882.2, 1049.7, 1092.5, 1275.3, 1452.8),
    "methanol_wasatch785.csv": (1033.1, 1460.2),
    "sulfur_renishaw532.spc": (152.8, 218.1, 472.2),
}


def is_one_peak(position, peaks, unit):
    """Whether one peak lies within an eighth of its width or 1 cm-1, and no other within its half width."""
    nearest = min(peaks, key=lambda peak: abs(peak.position - position))
    tolerance = max(nearest.fwhm / 8, 1 if unit == "cm-1" else 0)
    under = [peak for peak in peaks if abs(peak.position - position) < max(nearest.fwhm / 2, tolerance)]
    return len(under) == 1 and abs(nearest.position - position) <= tolerance
