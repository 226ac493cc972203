package nearfield

import (
	"cmp"
	"context"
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
	// [Collection.SearchBatch] and [Collection.ClassifyBatch].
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

// Search gives the nearest rows, ordered by (distance, id).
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
	template, err := options.template()
	if err != nil {
		return nil, err
	}
	return c.search(ctx, template, queries, options.ReadOptions)
}

// template says what is asked of each query.
func (options SearchOptions) template() (*pb.SearchRequest, error) {
	var fields counts
	template := &pb.SearchRequest{
		K:              fields.optional("K", cmp.Or(options.K, defaultK)),
		Recall:         optional(options.Recall),
		Exact:          options.Exact,
		Params:         options.Params,
		Filter:         optional(options.Filter),
		AttributeNames: options.Attributes,
		AllAttributes:  options.AllAttributes,
		AllowPartial:   options.AllowPartial,
	}
	return template, fields.err
}

// search splits large requests, and has large answers streamed. The template says what is asked of
// each query. Without a k, the answer is streamed.
func (c *Collection[T]) search(ctx context.Context, template *pb.SearchRequest, queries Vectors, options ReadOptions) (*BatchResult[T], error) {
	count, queryBytes, err := c.measure("the queries", queries)
	if err != nil {
		return nil, err
	}
	fresh, err := c.db.seen.forRead(c.name, options)
	if err != nil {
		return nil, err
	}
	template.Collection, template.After, template.Strong = c.name, fresh.after, fresh.strong
	answers := gatherer[T]{result: &BatchResult[T]{Offsets: []int{0}}, answered: fresh.answered}
	if template.AllAttributes || len(template.AttributeNames) > 0 {
		answers.result.Attributes = []Attributes{}
	}
	for _, end := range cut(count, requestPieceBytes, func(int) int { return queryBytes }) {
		unanswered := func() *pb.SearchRequest {
			start := min(answers.result.Queries(), end)
			request := proto.CloneOf(template)
			request.Queries, request.FirstQuery = queries.pack(start, end, c.dimension), uint64(start)
			return request
		}
		isSmall := template.K != nil && int64(end-answers.result.Queries())*int64(*template.K) <= mostUnaryHits
		if err := answers.fetch(ctx, c.db, unanswered, isSmall); err != nil {
			return nil, err
		}
		if answers.result.Queries() != end {
			return nil, malformed("it does not answer every query once")
		}
	}
	return answers.result, nil
}

// gatherer joins the parts of an answer.
type gatherer[T ID] struct {
	result   *BatchResult[T]
	answered func(snapshot string)
	// The part whose attributes are still coming, and those that have come.
	open       *pb.SearchResponse
	attributes []Attributes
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
	packed := answer.GetMoreAttributes()
	if part := answer.GetPart(); part != nil {
		g.answered(part.Snapshot)
		g.open, g.attributes, packed = part, nil, part.Attributes
	} else if g.open == nil {
		return malformed("it has attributes without hits")
	}
	more, err := unpackAttributes(packed)
	if err != nil {
		return err
	}
	g.attributes = append(g.attributes, more...)
	if g.open.Attributes != nil && len(g.attributes) < len(g.open.GetHits().GetIds().GetNumbers())/idBytes {
		return nil
	}
	part := g.open
	g.open = nil
	tries.advanced()
	return g.result.append(part, g.attributes)
}

func (r *BatchResult[T]) append(part *pb.SearchResponse, attributes []Attributes) error {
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
