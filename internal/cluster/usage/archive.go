package usage

import (
	"context"
	"time"

	"github.com/evenkeel-io/evenkeel/api/v1alpha1"
	"github.com/evenkeel-io/evenkeel/internal/cluster/history"
)

const (
	// shortestRangeStep holds the two samples that a rate needs, even where they are five minutes apart.
	shortestRangeStep = 15 * time.Minute
	// retryAfter follows a failure.
	retryAfter = time.Minute
	// doubtFor is how long answers that came with warnings stand before they are asked for again.
	doubtFor = 6 * time.Hour
)

// archive is a history that is fetched from Prometheus once, and then topped up.
type archive struct {
	source v1alpha1.Prometheus
	length time.Duration
	// countsResets costs the server half as much again, so it is for a person who asks once.
	countsResets bool

	past *history.History
	due  time.Time
	// warning came with the answers from doubtedFrom on, at doubtedAt.
	warning                error
	doubtedFrom, doubtedAt time.Time
}

// topUp fetches the slots that are missing, oldest first. After a failure it keeps the whole days that it got, and the next call goes on from there.
func (a *archive) topUp(ctx context.Context, cluster Cluster, now time.Time) (notes []string, err error) {
	a.due = now.Add(retryAfter)
	server, err := newPrometheus(a.source.URL)
	if err != nil {
		return nil, err
	}
	workloads := newRoster(cluster)
	kept := keptKeys(workloads.workloads, a.past)
	step := max(history.StepFor(a.length, len(kept)), shortestRangeStep)
	// The last slot that is over only vouches for the one before it.
	next := history.Ending(now.Truncate(step).Add(-step), step, a.length)
	first, retrying := 0, a.warning != nil && now.Sub(a.doubtedAt) >= doubtFor
	if a.past != nil {
		from := a.past.End()
		if retrying {
			from = a.doubtedFrom
		}
		first = next.Cut(next.Start, from).Slots
	}
	next.Copy(a.past, kept)

	reader := newRangeReader(server, workloads, next)
	done, err := a.fetch(ctx, reader, first)
	if err == nil {
		a.due = now.Truncate(step).Add(step)
	} else if a.past != nil && !next.Time(done).After(a.past.End()) || done == 0 {
		return nil, err
	}
	a.past = next.Cut(next.Start, next.Time(done))
	if warning := partialData(server.warnings); retrying || a.warning == nil {
		a.warning, a.doubtedFrom, a.doubtedAt = warning, next.Time(first), now
	}
	return reader.notes(), err
}

// fetch returns the slot that it got to.
func (a *archive) fetch(ctx context.Context, reader *rangeReader, first int) (done int, err error) {
	if len(reader.roster.pods) == 0 {
		return reader.into.Slots, nil
	}
	queries := reader.useQueries(a.source)
	if a.countsResets && a.source.CPUQuery == "" {
		queries = append(queries, reader.resetsQuery())
	}
	for done = first; done < reader.into.Slots; {
		day := reader.whole(done, min(done+int(24*time.Hour/reader.into.Step), reader.into.Slots))
		for _, query := range queries {
			if err := reader.read(ctx, query, day); err != nil {
				return done, err
			}
		}
		done = day.end
	}
	return done, nil
}

// FetchHistory asks Prometheus once for a load's history, and says what was odd in its answers.
func FetchHistory(ctx context.Context, load v1alpha1.Load, cluster Cluster, now time.Time) (past *history.History, notes []string, err error) {
	if load.Prometheus == nil {
		return nil, nil, errNoServer
	}
	once := archive{source: *load.Prometheus, length: load.History.Duration, countsResets: true}
	if notes, err = once.topUp(ctx, cluster, now); err != nil {
		return nil, nil, err
	}
	if once.warning != nil {
		notes = append(notes, once.warning.Error())
	}
	return once.past, notes, nil
}
