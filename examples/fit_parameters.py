"""Find a heat sink's conductivity and cooling from noisy thermometer readings.

The readings are made by the full-order model. The fit calls only the reduced model, with its exact
gradients. Run it from any folder: python fit_parameters.py
"""

import numpy as np
from scipy.optimize import least_squares

import fsrom

TRUE = {"k_fins": 205.0, "h": 140.0}
SENSORS = ["chip_rise", "tip_rise"]
POWERS = np.linspace(100, 500, 9)  # the settings of the experiment, in W/m
NOISE = 0.02  # of a thermometer, in K

case = fsrom.load_case("heat-sink")
rom = case.rom()

experiments = [case.solve(TRUE | {"power": power}).outputs for power in POWERS]
readings = np.array([[outputs[sensor] for outputs in experiments] for sensor in SENSORS])
readings += np.random.default_rng(0).normal(scale=NOISE, size=readings.shape)


def settings(guess: np.ndarray) -> dict:
    """Return a batch of parameters: the same guess at each power."""
    return dict(zip(TRUE, guess, strict=True)) | {"power": POWERS}


def misfit(guess: np.ndarray) -> np.ndarray:
    outputs = rom.outputs(settings(guess))
    return (np.array([outputs[sensor] for sensor in SENSORS]) - readings).ravel() / NOISE


def jacobian(guess: np.ndarray) -> np.ndarray:
    gradients = rom.gradient(settings(guess))
    columns = [list(rom.parameters).index(name) for name in TRUE]
    return np.vstack([gradients[sensor][:, columns] for sensor in SENSORS]) / NOISE


lower, upper = np.array([rom.parameters[name] for name in TRUE]).T
fit = least_squares(misfit, (lower + upper) / 2, jacobian, bounds=(lower, upper), x_scale="jac")
deviations = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
bounds = rom.output_bounds(settings(fit.x))
model_error = max(bounds[sensor].max() for sensor in SENSORS)

for name, value, deviation in zip(TRUE, fit.x, deviations, strict=True):
    print(f"{name} = {value:.2f} ± {deviation:.2f}, truly {TRUE[name]:g}")
print(f"{fit.nfev} evaluations. The reduction errs by at most {model_error:.1e} K; the noise is {NOISE} K.")
