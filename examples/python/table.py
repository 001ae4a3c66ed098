"""One network predicts a class and a number from a table with words, gaps and missing labels."""

import caputo
import numpy as np
import pandas as pd

random = np.random.default_rng(0)
flats = pd.DataFrame(
    {
        "area": random.uniform(25, 140, 2000),
        "floor": random.integers(0, 12, 2000),
        "district": random.choice(["centre", "harbour", "hills"], 2000),
    }
)
rent = 9 * flats.area + 300 * (flats.district == "centre") + random.normal(0, 40, 2000)
labels = pd.DataFrame({"rent": rent, "lift": np.where(flats.floor > 4, "yes", "no")})
flats.loc[::25, "area"] = np.nan
labels.loc[::3, "lift"] = None

model = caputo.train(flats, labels, quiet=True)
print(model)

new = pd.DataFrame({"district": ["centre", "hills"], "floor": [1, 9], "area": [50, 100]})
print(model.predict(new))
