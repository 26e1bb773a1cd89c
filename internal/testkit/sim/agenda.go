package sim

// event is a replica's CPU needing a look, or else the end of a job's wait.
type event struct {
	at      float64
	replica *replica
	job     *job
}

// agenda is a binary heap with the earliest event first. container/heap would allocate for each.
type agenda []event

func (a *agenda) push(e event) {
	*a = append(*a, e)
	heap := *a
	for i := len(heap) - 1; i > 0 && heap[i].at < heap[(i-1)/2].at; i = (i - 1) / 2 {
		heap[i], heap[(i-1)/2] = heap[(i-1)/2], heap[i]
	}
}

func (a *agenda) pop() event {
	first, last := (*a)[0], len(*a)-1
	(*a)[0] = (*a)[last]
	*a = (*a)[:last]
	heap := *a
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && heap[child+1].at < heap[child].at {
			child++
		}
		if heap[i].at <= heap[child].at {
			break
		}
		heap[i], heap[child] = heap[child], heap[i]
	}
	return first
}
