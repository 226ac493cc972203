package nearfield

import (
	"context"
	"regexp"
	"strconv"

	"google.golang.org/grpc/codes"

	pb "nearfield/nearfieldv1"
)

const mostTuneBytes = maxMessageBytes - 1<<16

var queryNumberPattern = regexp.MustCompile(`^query (\d+)`)

// TaskOptions are those of a long call that has no others.
type TaskOptions struct {
	OnProgress func(Progress)
}

// ReindexOptions leave what is zero as it is, but Index and BytesPerVector each replace both.
type ReindexOptions struct {
	Index            string
	BytesPerVector   int
	Shards, Replicas int
	// Train is a file of vectors to train on, in place of the rows.
	Train string
	// TrainQueries is as in [ImportOptions].
	TrainQueries string
	OnProgress   func(Progress)
}

// VerifyReport says what was checked, with one line for each damaged or missing object.
type VerifyReport struct {
	Objects, Bytes uint64
	Problems       []string
}

// Compact indexes the recent writes, and drops dead rows.
func (c *Collection[T]) Compact(ctx context.Context, options TaskOptions) (Info, error) {
	request := &pb.StartCompactRequest{Collection: c.name, JobId: new(newID("job"))}
	_, err := runJob[pb.StartCompactResponse](ctx, c.db, request, options.OnProgress)
	return c.infoAfterJob(ctx, err)
}

// Reindex builds another index, or the same afresh, while searches and writes go on.
func (c *Collection[T]) Reindex(ctx context.Context, options ReindexOptions) (Info, error) {
	var fields counts
	request := &pb.StartReindexRequest{
		Collection:     c.name,
		Index:          optional(options.Index),
		BytesPerVector: fields.optional("BytesPerVector", options.BytesPerVector),
		Shards:         fields.optional("Shards", options.Shards),
		Replicas:       fields.optional("Replicas", options.Replicas),
		JobId:          new(newID("job")),
	}
	err := fields.err
	if err == nil {
		request.Train, err = c.db.handOverIfNamed(ctx, options.Train, options.OnProgress)
	}
	if err == nil {
		request.TrainQueries, err = c.db.handOverIfNamed(ctx, options.TrainQueries, options.OnProgress)
	}
	if err == nil {
		_, err = runJob[pb.StartReindexResponse](ctx, c.db, request, options.OnProgress)
	}
	return c.infoAfterJob(ctx, err)
}

// Tune calibrates recall targets on these queries. Of more than 64 MiB, it sends every nth.
func (c *Collection[T]) Tune(ctx context.Context, queries Vectors, options TaskOptions) (Info, error) {
	count, queryBytes, err := c.measure("the queries", queries)
	if err != nil {
		return Info{}, err
	}
	stride := (count-1)/(mostTuneBytes/queryBytes) + 1
	sample := queries.pack(0, 0, c.dimension)
	sample.Data = make([]byte, 0, (count/stride+1)*queryBytes)
	for query := 0; query < count; query += stride {
		sample.Data = append(sample.Data, queries.pack(query, query+1, c.dimension).Data...)
	}
	request := &pb.StartTuneRequest{Collection: c.name, Queries: sample, JobId: new(newID("job"))}
	_, err = runJob[pb.StartTuneResponse](ctx, c.db, request, options.OnProgress)
	if refusal := withCode(err, codes.InvalidArgument); refusal != nil {
		if named := queryNumberPattern.FindStringSubmatch(refusal.Message); named != nil {
			query, _ := strconv.Atoi(named[1])
			err = invalid("query %d%s", query*stride, refusal.Message[len(named[0]):])
		}
	}
	return c.infoAfterJob(ctx, err)
}

// Verify compares every stored byte with its checksum.
func (c *Collection[T]) Verify(ctx context.Context, options TaskOptions) (*VerifyReport, error) {
	var found *VerifyReport
	err := call[pb.VerifyCollectionResponse, *pb.VerifyCollectionResponse]{
		requests: just(&pb.VerifyCollectionRequest{Name: c.name}),
		onAnswer: func(answer *pb.VerifyCollectionResponse, _ *attempts) error {
			report(answer.GetProgress(), options.OnProgress)
			if r := answer.GetReport(); r != nil {
				found = &VerifyReport{Objects: r.Objects, Bytes: r.Bytes, Problems: r.Problems}
			}
			return nil
		},
		retries: c.db.retries,
	}.run(ctx, c.db)
	return outcome(found, err)
}

// infoAfterJob asks anew, as a job's own result may not count the rows that are still in the log.
func (c *Collection[T]) infoAfterJob(ctx context.Context, err error) (Info, error) {
	if err != nil {
		return Info{}, err
	}
	return c.Info(ctx)
}
