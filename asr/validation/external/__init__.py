"""Other people's `recognizers`: the `bench` runs them, and compares their texts in `spoken_form`."""
