"""The four papers' tables, rerun. The TOML and CSV files here hold the figures that the papers print."""

from lifebayes.validation.reproduction import burr12, frechet, lifetime, mixture_hazard

REPRODUCTIONS = {
    "frechet": frechet.reproduce,
    "mixture-hazard": mixture_hazard.reproduce,
    "lifetime": lifetime.reproduce,
    "burr12": burr12.reproduce,
}
