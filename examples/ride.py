"""For someone with a GPS file: from a bicycle ride to its distance, stops, laps and a picture."""

from pathlib import Path

import matplotlib.pyplot as plt

import bayes_vspline as bv

track = bv.Track.fit(Path(__file__).with_name("ride.gpx"), keep="hr")  # keep the heart rate too

stats = track.stats()  # metres and seconds, each with a 95% interval
print(stats.round(1))
print(track.stops()[["start", "duration", "lat", "lon"]])

# A line across the east end of the park, as two points (lat, lon). The last lap includes the pause.
laps = track.crossings((-45.8660, 170.5210), (-45.8660, 170.5225))
print(laps["time"].diff().dropna())

track.to_dataframe(every="5s").to_csv("ride.csv", index=False)
track.plot()
plt.savefig("ride.png", dpi=100)
