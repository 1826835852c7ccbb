"""Simulate a meeting room with a T60 of 0.6 s, then vary one of its responses."""

from roomsim import write_responses
from roomsim.analysis import analyze
from roomsim.simulate import Room, critical_distance_m, random_responses, simulate, stretch, twin

room = Room.box((6.54, 4.74, 3.18), t60_s=0.6)
near, far = simulate(room, source_m=(2, 2, 1.5), microphones_m=[(2.5, 2, 1.5), (4, 3, 1.2)])
write_responses("meeting_room.wav", [near, far])
print(f"Wrote meeting_room.wav. The critical distance is {critical_distance_m(room)[3]:.2f} m.")

responses = {
    "near microphone": near,
    "far microphone": far,
    "its twin": twin(far, 1)[0],
    "stretched to 1.2 s": stretch(far, 1.2),
    "a random room": random_responses(1, t60_s=(0.3, 0.5), seed=1)[0],
}
for name, response in responses.items():
    analysis = analyze(response, bands="none")
    print(f"{name:<20} T30 {analysis.broadband.t30_s:.2f} s   D/R {analysis.drr_db:5.1f} dB")
