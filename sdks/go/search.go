package nearfield

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	pb "nearfield/nearfieldv1"
)

const (
	defaultK = 10
	// So many fit one message even with the longest string ids, if their attributes are small.
	mostUnaryHits = 30_000
)

// SearchOptions are those of a search. Set at most one of Recall, Exact and Params.
type SearchOptions struct {
	// K is how many hits each query gets, if so many rows match: 10 by default, and at most 16,384.
	K int
	// Radius, in place of K, asks for every row whose distance is at most this. The search is then
	// exact, unless Recall or Params is set. See [Within].
	Radius *float64
	// Recall is the k-recall@k to aim for, and by default 0.95.
	Recall float64
	// Exact compares with every row.
	Exact bool
	// Params are the index's own, such as "nprobe".
	Params map[string]float64
	// Filter is such as "genre = 'jazz' AND year >= 1990". See [Quote].
	Filter string
	// Attributes names those to return with each hit.
	Attributes []string
	// AllAttributes returns every one.
	AllAttributes bool
	// AllowPartial leaves out the shards that have no live replica, and lists them. It is only for
	// [Collection.SearchBatch], [Collection.SearchStream] and [Collection.ClassifyBatch].
	AllowPartial bool
	ReadOptions
}

// Hit is a row that a search found.
type Hit[T ID] struct {
	ID         T
	Distance   float32
	Attributes Attributes
}

// BatchResult has the hits of query i from Offsets[i] up to Offsets[i+1], ordered by (distance, id).
type BatchResult[T ID] struct {
	IDs       []T
	Distances []float32
	Offsets   []int
	// Attributes has those of each hit, if any were asked for.
	Attributes []Attributes
	// ExpectedRecall is below the target when the index cannot reach it. It is nil with Params.
	ExpectedRecall *float64
	// MissingShards are those that AllowPartial left out.
	MissingShards []int
}

// Queries is how many it answers.
func (r *BatchResult[T]) Queries() int { return len(r.Offsets) - 1 }

// Hits are those of one query.
func (r *BatchResult[T]) Hits(query int) []Hit[T] {
	start, end := r.Offsets[query], r.Offsets[query+1]
	hits := make([]Hit[T], end-start)
	for i := range hits {
		hits[i] = Hit[T]{ID: r.IDs[start+i], Distance: r.Distances[start+i]}
		if r.Attributes != nil {
			hits[i].Attributes = r.Attributes[start+i]
		}
	}
	return hits
}

// Search gives the nearest rows, or those within a radius, ordered by (distance, id).
func (c *Collection[T]) Search(ctx context.Context, vector []float32, options SearchOptions) ([]Hit[T], error) {
	if err := c.checkOneQuery(vector, options); err != nil {
		return nil, err
	}
	result, err := c.SearchBatch(ctx, Float32s(vector), options)
	if err != nil {
		return nil, err
	}
	return result.Hits(0), nil
}

func (c *Collection[T]) checkOneQuery(vector []float32, options SearchOptions) error {
	if len(vector) != c.dimension {
		return invalid("the query has dimension %d, but collection %q has %d", len(vector), c.name, c.dimension)
	}
	if options.AllowPartial {
		return invalid("one query's answer has no place to say that shards are missing; use SearchBatch or ClassifyBatch with AllowPartial")
	}
	return nil
}

// SearchBatch searches for any number of queries, and is several times faster for each.
func (c *Collection[T]) SearchBatch(ctx context.Context, queries Vectors, options SearchOptions) (*BatchResult[T], error) {
	plan, err := c.planSearch(queries, options)
	if err != nil {
		return nil, err
	}
	answers := gatherer[T]{result: newResult[T](plan), parts: partReader{answered: plan.answered}}
	for _, end := range plan.ranges {
		unanswered := func() *pb.SearchRequest {
			answers.dropUnfinished()
			return plan.request(min(answers.result.Queries(), end), end)
		}
		k := plan.template.K
		isSmall := k != nil && int64(end-answers.result.Queries())*int64(*k) <= mostUnaryHits
		if err := answers.fetch(ctx, c.db, unanswered, isSmall); err != nil {
			return nil, err
		}
		if answers.continues || answers.result.Queries() != end {
			return nil, errUnanswered()
		}
	}
	return &answers.result, nil
}

// searchPlan splits a search into requests.
type searchPlan struct {
	// template says what is asked of each query.
	template *pb.SearchRequest
	ranges   iter.Seq2[int, int]
	request  func(start, end int) *pb.SearchRequest
	answered func(snapshot string)
}

func (c *Collection[T]) planSearch(queries Vectors, options SearchOptions) (*searchPlan, error) {
	count, queryBytes, err := c.measure("the queries", queries)
	if err != nil {
		return nil, err
	}
	fresh, err := c.db.seen.forRead(c.name, options.ReadOptions)
	if err != nil {
		return nil, err
	}
	if options.Radius == nil {
		options.K = cmp.Or(options.K, defaultK)
	}
	var fields counts
	template := &pb.SearchRequest{
		Collection:     c.name,
		K:              fields.optional("K", options.K),
		Radius:         options.Radius,
		Recall:         optional(options.Recall),
		Exact:          options.Exact,
		Params:         options.Params,
		Filter:         optional(options.Filter),
		AttributeNames: options.Attributes,
		AllAttributes:  options.AllAttributes,
		AllowPartial:   options.AllowPartial,
		After:          fresh.after,
		Strong:         fresh.strong,
	}
	return &searchPlan{
		template: template,
		ranges:   cut(count, requestPieceBytes, func(int) int { return queryBytes }),
		request: func(start, end int) *pb.SearchRequest {
			request := proto.CloneOf(template)
			request.Queries, request.FirstQuery = queries.pack(start, end, c.dimension), uint64(start)
			return request
		},
		answered: fresh.answered,
	}, fields.err
}

func newResult[T ID](plan *searchPlan) BatchResult[T] {
	result := BatchResult[T]{Offsets: []int{0}}
	if plan.template.AllAttributes || len(plan.template.AttributeNames) > 0 {
		result.Attributes = []Attributes{}
	}
	return result
}

func errUnanswered() error { return malformed("it does not answer every query once") }

// gatherer joins the parts of an answer.
type gatherer[T ID] struct {
	result BatchResult[T]
	parts  partReader
	// Whether the last query has more hits to come.
	continues bool
}

func (g *gatherer[T]) fetch(ctx context.Context, db *DB, unanswered func() *pb.SearchRequest, isSmall bool) error {
	if isSmall {
		whole, err := ask[pb.SearchResponse](ctx, db, unanswered())
		if err == nil {
			return g.add(&pb.StreamSearchResponse{Piece: &pb.StreamSearchResponse_Part{Part: whole}}, &attempts{})
		}
		// Only the server can tell that attributes make an answer too large for one message.
		if refusal := withCode(err, codes.ResourceExhausted); refusal == nil || refusal.Overloaded || g.result.Attributes == nil {
			return err
		}
	}
	return call[pb.StreamSearchResponse, *pb.StreamSearchResponse]{
		requests: func() []proto.Message { return []proto.Message{&pb.StreamSearchRequest{Search: unanswered()}} },
		onAnswer: g.add,
		timeout:  db.timeout,
		retries:  db.retries,
	}.run(ctx, db)
}

func (g *gatherer[T]) add(answer *pb.StreamSearchResponse, tries *attempts) error {
	part, attributes, err := g.parts.add(answer)
	if part == nil {
		return err
	}
	err = g.result.append(part, attributes, g.continues)
	if g.continues = part.Continues; !g.continues {
		tries.advanced()
	}
	return err
}

// dropUnfinished forgets a query whose stream broke, as all its hits must be of one snapshot.
func (g *gatherer[T]) dropUnfinished() {
	r := &g.result
	if !g.continues || r.Queries() == 0 {
		return
	}
	r.Offsets, g.continues = r.Offsets[:r.Queries()], false
	hits := r.Offsets[r.Queries()]
	r.IDs, r.Distances, r.Attributes = r.IDs[:hits], r.Distances[:hits], r.Attributes[:min(hits, len(r.Attributes))]
}

// append takes in a part. With resumes, its first query is the last of the result.
func (r *BatchResult[T]) append(part *pb.SearchResponse, attributes []Attributes, resumes bool) error {
	hits := part.GetHits()
	ids, err := unpackIDs[T](hits.GetIds())
	if err != nil {
		return err
	}
	distances, offsets := unpack[float32](hits.GetDistances()), unpack[uint32](hits.GetOffsets())
	if len(offsets) == 0 || !slices.IsSorted(offsets) || int(offsets[len(offsets)-1]) != len(ids) ||
		len(distances) != len(ids) || len(attributes) > len(ids) {
		return malformed("its hits do not match their offsets")
	}
	if resumes && len(offsets) > 1 && r.Queries() > 0 {
		r.Offsets = r.Offsets[:r.Queries()]
	}
	for _, offset := range offsets[1:] {
		r.Offsets = append(r.Offsets, len(r.IDs)+int(offset))
	}
	r.IDs, r.Distances = append(r.IDs, ids...), append(r.Distances, distances...)
	if r.Attributes != nil {
		r.Attributes = append(append(r.Attributes, attributes...), make([]Attributes, len(ids)-len(attributes))...)
	}
	r.ExpectedRecall = lowerOf(r.ExpectedRecall, part.ExpectedRecall)
	r.MissingShards = withShards(r.MissingShards, part.MissingShards)
	return nil
}

func lowerOf(a, b *float64) *float64 {
	if a == nil || (b != nil && *b < *a) {
		return b
	}
	return a
}

// withShards keeps the list sorted, and has each shard in it once.
func withShards(shards []int, more []uint32) []int {
	for _, shard := range more {
		if at, has := slices.BinarySearch(shards, int(shard)); !has {
			shards = slices.Insert(shards, at, int(shard))
		}
	}
	return shards
}
