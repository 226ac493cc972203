package nearfield

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// ReadOptions say how new a snapshot a read needs. It always sees the connection's own writes.
type ReadOptions struct {
	// After is the snapshot of another connection's write, which the answer must not be older than.
	After string
	// Strong sees every write that has been acknowledged to anyone.
	Strong bool
}

// token is a manifest's number and a position in the log.
type token struct{ number, position uint64 }

func parseToken(snapshot string) (token, bool) {
	first, second, _ := strings.Cut(snapshot, ".")
	number, err1 := strconv.ParseUint(first, 10, 53)
	position, err2 := strconv.ParseUint(second, 10, 53)
	return token{number, position}, err1 == nil && err2 == nil
}

func (t token) covers(other token) bool {
	return t.number >= other.number && t.position >= other.position
}

func (t token) text() *string { return new(fmt.Sprintf("%d.%d", t.number, t.position)) }

// including leaves tokens as they are.
func including(tokens []token, snapshot string) []token {
	added, ok := parseToken(snapshot)
	if !ok || slices.ContainsFunc(tokens, func(t token) bool { return t.covers(added) }) {
		return tokens
	}
	return append(slices.DeleteFunc(slices.Clone(tokens), added.covers), added)
}

// seenSnapshots is what a connection has been told of, so that it reads nothing older from any
// coordinator. Two tokens can each have something that the other lacks, and a client cannot tell
// whether they are of one log, or the collection was created again in between. So it keeps both, and
// one strong read gives a token that covers them.
type seenSnapshots struct {
	// mutex guards the map and its values.
	mutex       sync.Mutex
	collections map[string]*seenCollection
}

type seenCollection struct {
	// Those that no other covers. There is nearly always one.
	tokens []token
	// A drop has no token, so reads are strong until the collection is seen again.
	dropped bool
}

type freshness struct {
	after  *string
	strong bool
	// answered is to be told which snapshot the server read.
	answered func(snapshot string)
}

func (s *seenSnapshots) with(name string, use func(*seenCollection)) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.collections == nil {
		s.collections = map[string]*seenCollection{}
	}
	if s.collections[name] == nil {
		s.collections[name] = &seenCollection{}
	}
	use(s.collections[name])
}

func (s *seenSnapshots) add(name, snapshot string) {
	s.with(name, func(seen *seenCollection) { seen.tokens = including(seen.tokens, snapshot) })
}

func (s *seenSnapshots) drop(name string) {
	s.with(name, func(seen *seenCollection) { seen.dropped = true })
}

func (s *seenSnapshots) forRead(name string, options ReadOptions) (freshness, error) {
	if _, ok := parseToken(options.After); !ok && options.After != "" {
		return freshness{}, invalid("After is %.80q; give the snapshot of a write, or of a collection's Info", options.After)
	}
	var before seenCollection
	s.with(name, func(seen *seenCollection) { before = *seen })
	needed := including(before.tokens, options.After)
	if !options.Strong && !before.dropped && len(needed) <= 1 {
		fresh := freshness{answered: func(string) {}}
		if len(needed) == 1 {
			fresh.after = needed[0].text()
		}
		return fresh, nil
	}
	// It has everything that was seen before it started, but maybe not what has been seen since.
	answered := func(snapshot string) {
		s.with(name, func(seen *seenCollection) {
			since := slices.DeleteFunc(slices.Clone(seen.tokens), func(t token) bool {
				return slices.Contains(before.tokens, t)
			})
			seen.tokens = including(since, snapshot)
			seen.dropped = seen.dropped && !before.dropped
		})
	}
	return freshness{strong: true, answered: answered}, nil
}

// forWrite gives only the latest manifest, as a write finds the end of the log by itself.
func (s *seenSnapshots) forWrite(name string) (after *string) {
	s.with(name, func(seen *seenCollection) {
		if len(seen.tokens) > 0 {
			after = slices.MaxFunc(seen.tokens, func(a, b token) int { return cmp.Compare(a.number, b.number) }).text()
		}
	})
	return after
}
