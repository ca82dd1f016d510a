"""Models from Antimony, and SBML text run in real RoadRunner and real COPASI at their default settings."""

import numpy as np

import sbml_bme as bme

TIMES = np.linspace(0, 5, 4)  # only the first and last are whole, so that no report falls on an event


def sbml_of(antimony):
    import tellurium

    return tellurium.antimonyToSBML(f"substanceOnly species X = 0; {antimony}")


def read(antimony):
    return bme.read_sbml(sbml_of(antimony))


def in_roadrunner(text, names):
    import roadrunner

    return np.array(roadrunner.RoadRunner(text).simulate(0, TIMES[-1], len(TIMES), list(names))).T


def in_copasi(text, names, intervals=3):
    import basico

    model = basico.load_model_from_string(text)
    course = basico.run_time_course(duration=TIMES[-1], intervals=intervals, model=model, use_sbml_id=True)
    basico.remove_datamodel(model)
    return course[list(names)].to_numpy().T
