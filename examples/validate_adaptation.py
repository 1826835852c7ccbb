"""Train a recogniser, and compare adaptation methods in a room. The voices and the room are synthetic.

With your own data, ``read_list`` gives the speech and ``read_responses`` the measured responses.
"""

from roomsim.asr import Adaptation, RoomDescription, estimate_room, recognize, train
from roomsim.asr.validation import MeasuredRoom, validate
from roomsim.datasets import make_corpus, synthesize_digits
from roomsim.simulate import Room, simulate

training, test = synthesize_digits("voices", train_count=140, test_count=20)
model = train(training)

room = Room.box((5.0, 4.0, 2.8), t60_s=0.5)
known, tested = simulate(room, (1.0, 1.5, 1.5), [(3.0, 2.5, 1.2), (3.5, 1.0, 1.2)])

heard = make_corpus(test, "in-the-room", rirs=[tested])
print(f"T60 from the speech alone: {estimate_room(heard).t60_s:.2f} s (true: 0.5)")
adaptation = Adaptation(method="auto", room=RoomDescription.from_responses([known]))
first = recognize(heard, model, adaptation=adaptation).utterances[0]
print(f"Said {first.reference!r}, heard {first.text!r}")

results = validate(
    model,
    test,
    "validation",
    rooms=[MeasuredRoom("small room", [tested], [known])],
    methods=["rvm", "auto"],
    notes=["The voices are synthetic."],
)
for name, result in results["conditions"][0]["methods"].items():
    print(f"{name}: {result['wer_percent']:.1f} % word errors")
print("Wrote validation/report.html")
