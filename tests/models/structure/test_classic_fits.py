"""Maximum likelihood on the bundled examples.

The figures are those on which R (survreg, or nlminb on a likelihood written apart) and SciPy agree to 1e-8.
"""

import pytest

import lifebayes as lb

ARRHENIUS = "scale ~ arrhenius(temp)"
VETERAN = "scale ~ karno + C(celltype, squamous) + treatment"
VETERAN_AT = "B50 at karno=60, celltype=squamous, treatment=standard"


def case(name, family, keywords, log_likelihood, figures, slow=False):
    marks = [pytest.mark.slow] if slow else []
    return pytest.param(name, family, keywords, log_likelihood, figures, id=f"{name}-{family}", marks=marks)


# fmt: off
CASES = [
    case("motorettes", "weibull", {"formula": ARRHENIUS}, -146.254296,
         {"scale[intercept]": -13.353003, "scale[arrhenius(temp)]": 0.83793907, "shape": 3.0727225,
          "B10 at temp=130": 22796.95}),
    case("motorettes", "lognormal", {"formula": "mu ~ arrhenius(temp)"}, -148.537306,
         {"mu[intercept]": -13.857504, "mu[arrhenius(temp)]": 0.85525815, "sigma": 0.59678749,
          "B10 at temp=130": 21937.659}),
    case("glass_capacitors", "weibull", {"formula": f"{ARRHENIUS} + log(voltage)"}, -243.628474,
         {"scale[intercept]": 1.9222909, "scale[arrhenius(temp)]": 0.53570592, "scale[log(voltage)]": -1.6233379,
          "shape": 2.8137584, "B10 at temp=150, voltage=200": 1356.7183}),
    case("glass_capacitors", "weibull", {"formula": "life ~ temp + voltage"}, -244.242343,
         {"life[temp]": -0.028904663, "life[voltage]": -0.0059108195, "B10 at temp=150, voltage=200": 1176.6766}),
    case("insulating_fluid_4_voltages", "weibull", {"formula": "scale ~ log(voltage)"}, -160.820197,
         {"scale[intercept]": 65.303906, "scale[log(voltage)]": -17.869658, "B10 at voltage=20": 8711.0936}),
    case("gehan", "weibull", {"by": "treatment", "share": "shape"}, -106.579492,
         {"shape": 1.3657575, "B50 at treatment=drug": 25.721526}),
    case("gehan", "exponential", {"formula": "scale ~ treatment"}, -108.52405,
         {"scale[intercept]": 2.1594842, "scale[treatment=drug]": 1.5266136, "B50 at treatment=drug": 27.648871}),
    case("lung", "weibull", {"formula": "scale ~ age + C(sex, male) + ecog"}, -1132.438746,
         {"scale[intercept]": 6.6745258, "scale[age]": -0.0074754394, "scale[sex=female]": 0.40109054,
          "scale[ecog]": -0.3396381, "shape": 1.3677851, "B50 at age=60, sex=male, ecog=1": 275.44843}),
    case("ovarian", "weibull", {"formula": "hazard ~ age + treatment"}, -88.76171,
         {"hazard[age]": 0.07909537 * 1.8160691, "shape": 1.8160691, "B50 at age=60, treatment=a": 438.05832}),
    case("veteran", "weibull", {"formula": VETERAN}, -715.857305,
         {"scale[karno]": 0.029071456, "scale[celltype=adeno]": -1.0997699, "scale[treatment]": -0.20942207,
          VETERAN_AT: 153.94591}),
    case("veteran", "log-logistic", {"formula": VETERAN}, -712.548224,
         {"scale[celltype=large]": -0.03342102, "shape": 1.7210108, VETERAN_AT: 107.22727}, slow=True),
    case("rats", "weibull", {"formula": "scale ~ treatment + sex"}, -261.565013,
         {"scale[sex=male]": 0.81965369, "B10 at treatment=control, sex=female": 79.333824}, slow=True),
    case("channing_house", "weibull", {"formula": "scale ~ sex"}, -1077.493521,
         {"scale[intercept]": 6.9607204, "scale[sex=male]": -0.039987341, "shape": 8.8869247}, slow=True),
    case("kidney", "weibull", {"formula": "scale ~ age + C(sex, male) + (1|patient)"}, -333.030184,
         {"scale[intercept]": 3.9200678, "scale[sex=female]": 1.3829204, "shape": 1.177564,
          "scale[sd(patient)]": 0.65374542, "B50 at age=40, sex=female": 114.05431}),
    case("rats", "weibull", {"formula": "scale ~ treatment + sex + (1|litter)"}, -260.861853,
         {"scale[treatment=drug]": -0.20519052, "scale[sd(litter)]": 0.16968674,
          "B10 at treatment=control, sex=female": 78.680521}, slow=True),
    case("melanoma", "weibull", {"causes": "cause"}, -725.051023,
         {"shape[cause=melanoma]": 1.0845984, "scale[cause=other]": 94079.979, "B10": 649.98799,
          "incidence(1826) at cause=melanoma": 0.19761724, "incidence(1826) at cause=other": 0.055954248}),
    case("melanoma", "weibull",
         {"causes": "cause", "formula": ["scale[cause=melanoma] ~ ulcer + log(thickness)", "scale[cause=other] ~ age"]},
         -698.398388,
         {"scale[cause=melanoma][ulcer]": -0.88704265, "scale[cause=other][age]": -0.084568071,
          "incidence(1826) at cause=melanoma, ulcer=1, thickness=2, age=50": 0.27045507}, slow=True),
]
# fmt: on


@pytest.mark.parametrize(("name", "family", "keywords", "log_likelihood", "figures"), CASES)
def test_the_mle_is_that_of_r_and_scipy(name, family, keywords, log_likelihood, figures):
    fit = lb.fit(family, f"{name}.csv", "mle", quantities=list(figures), **keywords)
    assert {row.status for row in fit.estimates} == {"ok"}
    assert [row.value for row in fit.estimates] == pytest.approx(list(figures.values()), rel=1e-6)
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-6)
