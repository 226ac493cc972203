package nearfield

import (
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	pb "nearfield/nearfieldv1"
)

// Classification is the outcome of a majority vote of the nearest rows.
type Classification struct {
	// Label has the most votes, and of several it is that of the nearest row. It is an int64, a
	// float64, a bool or a string, and nil without voters.
	Label any
	// Votes is how many of the rows have it.
	Votes int
	// Voters is how many of the rows have any.
	Voters int
}

// Classifications answers a batch of queries.
type Classifications struct {
	// Queries has an item for each.
	Queries []Classification
	// ExpectedRecall is as in [BatchResult].
	ExpectedRecall *float64
	// MissingShards is as in [BatchResult].
	MissingShards []int
}

// Classify lets the rows that [Collection.Search] would find vote for their values of an attribute.
func (c *Collection[T]) Classify(ctx context.Context, vector []float32, attribute string, options SearchOptions) (Classification, error) {
	if err := c.checkOneQuery(vector, options); err != nil {
		return Classification{}, err
	}
	result, err := c.ClassifyBatch(ctx, Float32s(vector), attribute, options)
	if err != nil {
		return Classification{}, err
	}
	return result.Queries[0], nil
}

// ClassifyBatch classifies any number of queries, and is several times faster for each.
func (c *Collection[T]) ClassifyBatch(ctx context.Context, queries Vectors, attribute string, options SearchOptions) (*Classifications, error) {
	plan, err := c.planSearch(queries, options)
	if err != nil {
		return nil, err
	}
	result := &Classifications{}
	for start, end := range plan.ranges {
		err := call[pb.ClassifyResponse, *pb.ClassifyResponse]{
			// A stream that breaks starts over, so each piece sees one snapshot.
			requests: func() []proto.Message {
				result.Queries = result.Queries[:start]
				return []proto.Message{&pb.ClassifyRequest{Search: plan.request(start, end), Attribute: attribute}}
			},
			onAnswer: func(answer *pb.ClassifyResponse, _ *attempts) error {
				plan.answered(answer.Snapshot)
				return result.append(answer, attribute)
			},
			timeout: c.db.timeout,
			retries: c.db.retries,
		}.run(ctx, c.db)
		if err != nil {
			return nil, err
		}
		if len(result.Queries) != end {
			return nil, errUnanswered()
		}
	}
	return result, nil
}

func (r *Classifications) append(answer *pb.ClassifyResponse, attribute string) error {
	part := answer.GetClassifications()
	votes, voters := unpack[uint32](part.GetVotes()), unpack[uint32](part.GetVoters())
	if len(votes) != int(part.GetLabels().GetCount()) || len(voters) != len(votes) {
		return malformed("its votes do not match its labels")
	}
	labels, err := unpackAttributes(part.GetLabels())
	if err != nil {
		return err
	}
	r.Queries = slices.Grow(r.Queries, len(labels))
	for i, row := range labels {
		r.Queries = append(r.Queries, Classification{Label: row[attribute], Votes: int(votes[i]), Voters: int(voters[i])})
	}
	r.ExpectedRecall = lowerOf(r.ExpectedRecall, answer.ExpectedRecall)
	r.MissingShards = withShards(r.MissingShards, answer.MissingShards)
	return nil
}
