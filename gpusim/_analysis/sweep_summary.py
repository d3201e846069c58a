def write_sweep_summary(folder, points): return folder / "summary.h5"
