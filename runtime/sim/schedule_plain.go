package sim

// fifo delivers mail in the order it was sent: a calm network.
var fifoSchedule = Schedule{Name: "fifo", New: func(*View) Scheduler { return new(fifo) }}

type fifo []*Mail

func (q *fifo) Add(m *Mail) { *q = append(*q, m) }

func (q *fifo) Next() *Mail {
	m := (*q)[0]
	(*q)[0], *q = nil, (*q)[1:]
	return m
}

// random gives all waiting mail the same chance.
var randomSchedule = Schedule{Name: "random", New: func(v *View) Scheduler {
	return Ranked(v, func(*Mail) int { return 0 })
}}

// starve lets one honest process hear and be heard only when nobody else can go on.
var starveSchedule = Schedule{Name: "starve", New: func(v *View) Scheduler {
	victim := v.someHonest()
	return Ranked(v, func(m *Mail) int {
		if m.From() == victim || m.To() == victim {
			return 1
		}
		return 0
	})
}}
