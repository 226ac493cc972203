package nearfield

import (
	"context"
	"iter"

	pb "nearfield/nearfieldv1"
)

// Within gives a value for [SearchOptions.Radius].
func Within(radius float64) *float64 { return &radius }

// Piece has the hits of the next queries of a stream. Its Offsets start at 0.
type Piece[T ID] struct {
	BatchResult[T]
	// FirstQuery is the number of its first query, which had FirstRank hits in earlier pieces.
	FirstQuery, FirstRank int
	// Continues says that its last query is also the first of the next piece. Only with a Radius.
	Continues bool
}

// SearchStream yields the answer of [Collection.SearchBatch] in pieces of bounded size, as fast as
// they are read. An error is the last that it yields.
func (c *Collection[T]) SearchStream(ctx context.Context, queries Vectors, options SearchOptions) iter.Seq2[Piece[T], error] {
	return flatten(func(emit func([]Piece[T], error) error) error {
		plan, err := c.planSearch(queries, options)
		if err != nil {
			return err
		}
		var next Piece[T]
		parts := partReader{answered: plan.answered}
		onAnswer := func(answer *pb.StreamSearchResponse) error {
			part, attributes, err := parts.add(answer)
			if part == nil {
				return err
			}
			piece := next
			piece.BatchResult, piece.Continues = newResult[T](plan), part.Continues
			if err := piece.append(part, attributes, false); err != nil {
				return err
			}
			next = piece.following()
			return emit([]Piece[T]{piece}, nil)
		}
		for start, end := range plan.ranges {
			if err := read(ctx, c.db, &pb.StreamSearchRequest{Search: plan.request(start, end)}, onAnswer); err != nil {
				return err
			}
			if next.FirstQuery != end {
				return errUnanswered()
			}
		}
		return nil
	})
}

// following gives the place of the next piece.
func (p *Piece[T]) following() Piece[T] {
	last := p.Queries() - 1
	if !p.Continues || last < 0 {
		return Piece[T]{FirstQuery: p.FirstQuery + p.Queries()}
	}
	next := Piece[T]{FirstQuery: p.FirstQuery + last, FirstRank: len(p.IDs) - p.Offsets[last]}
	if last == 0 {
		next.FirstRank += p.FirstRank
	}
	return next
}

// partReader puts the parts of a streamed answer together with their attributes.
type partReader struct {
	answered func(snapshot string)
	// The part whose attributes are still coming, and those that have come.
	open       *pb.SearchResponse
	attributes []Attributes
}

// add gives the part that this message completes, if any.
func (r *partReader) add(answer *pb.StreamSearchResponse) (*pb.SearchResponse, []Attributes, error) {
	packed := answer.GetMoreAttributes()
	if part := answer.GetPart(); part != nil {
		r.answered(part.Snapshot)
		r.open, r.attributes, packed = part, nil, part.Attributes
	} else if r.open == nil {
		return nil, nil, malformed("it has attributes without hits")
	}
	more, err := unpackAttributes(packed)
	if err != nil {
		return nil, nil, err
	}
	r.attributes = append(r.attributes, more...)
	if r.open.Attributes != nil && len(r.attributes) < len(r.open.GetHits().GetIds().GetNumbers())/idBytes {
		return nil, nil, nil
	}
	part := r.open
	r.open = nil
	return part, r.attributes, nil
}
