package nearfield

import (
	"context"
	"crypto/rand"
	"fmt"
	"strconv"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	pb "nearfield/nearfieldv1"
)

const (
	// A job outlives a restart of the server, so its watcher is patient enough for one.
	watchRetryFactor = 6
	cancelTimeout    = 5 * time.Second
)

// JobState is where a job stands. The last three are ends.
type JobState string

const (
	JobRunning    JobState = "running"
	JobCancelling JobState = "cancelling" // It can still succeed, if it was about to.
	JobSucceeded  JobState = "succeeded"
	JobFailed     JobState = "failed"
	JobCancelled  JobState = "cancelled"
)

var jobStates = map[JobState]pb.JobState{
	JobRunning:    pb.JobState_JOB_STATE_RUNNING,
	JobCancelling: pb.JobState_JOB_STATE_CANCELLING,
	JobSucceeded:  pb.JobState_JOB_STATE_SUCCEEDED,
	JobFailed:     pb.JobState_JOB_STATE_FAILED,
	JobCancelled:  pb.JobState_JOB_STATE_CANCELLED,
}

// Job is a long change to a collection. It is recorded in the store, and outlives every process.
type Job struct {
	ID         string
	Kind       string
	Collection string
	State      JobState
	// Attempt counts from 1.
	Attempt   int
	CreatedAt time.Time
	// EndedAt is zero until it has ended.
	EndedAt  time.Time
	Progress *Progress
	// Err is why it failed.
	Err error
	// Result is what it did, once it has succeeded. A gc has Collected instead, and a graph Graph.
	Result    *ImportResult
	Collected *GCReport
	Graph     *GraphReport
}

// Progress says how far a step, such as "upload", "train" or "map", has come.
type Progress struct {
	Step string
	// Total is zero while it is unknown.
	Done, Total float64
	// Unit is "rows", "bytes" or "steps".
	Unit string
}

// ImportResult is the outcome of a job that changed a collection.
type ImportResult struct {
	Rows uint64
	// Replaced counts the rows that a later row with the same id replaced.
	Replaced uint64
	Warnings []string
	Info     Info
}

// GCReport says what was deleted.
type GCReport struct{ Objects, Bytes uint64 }

// Jobs describes every job, oldest first.
func (db *DB) Jobs(ctx context.Context) ([]Job, error) {
	answer, err := ask[pb.ListJobsResponse](ctx, db, &pb.ListJobsRequest{})
	if err != nil {
		return nil, err
	}
	jobs := make([]Job, len(answer.Jobs))
	for i, job := range answer.Jobs {
		jobs[i] = db.acceptJob(job)
	}
	return jobs, nil
}

// Job describes one.
func (db *DB) Job(ctx context.Context, id string) (Job, error) {
	return askForJob[pb.GetJobResponse](ctx, db, &pb.GetJobRequest{Id: id})
}

// CancelJob asks a job to stop, and does not wait. One that has ended stays as it is.
func (db *DB) CancelJob(ctx context.Context, id string) (Job, error) {
	return askForJob[pb.CancelJobResponse](ctx, db, &pb.CancelJobRequest{Id: id})
}

// RetryJob runs a failed or cancelled job again, from its last finished task.
func (db *DB) RetryJob(ctx context.Context, id string) (Job, error) {
	return askForJob[pb.RetryJobResponse](ctx, db, &pb.RetryJobRequest{Id: id})
}

// WatchJob gives the job as it ended, however it did. The context ends the wait, not the job.
// onProgress may be nil.
func (db *DB) WatchJob(ctx context.Context, id string, onProgress func(Progress)) (Job, error) {
	var ended *pb.Job
	err := call[pb.WatchJobResponse, *pb.WatchJobResponse]{
		requests: just(&pb.WatchJobRequest{Id: id}),
		onAnswer: func(answer *pb.WatchJobResponse, tries *attempts) error {
			tries.advanced()
			report(answer.GetProgress(), onProgress)
			ended = answer.GetJob()
			return nil
		},
		retries: db.retries * watchRetryFactor,
	}.run(ctx, db)
	if _, err := outcome(ended, err); err != nil {
		return Job{}, err
	}
	return db.acceptJob(ended), nil
}

type jobAnswer[T any] interface {
	message[T]
	GetJob() *pb.Job
}

type jobRequest interface {
	proto.Message
	GetJobId() string
}

func askForJob[T any, Answer jobAnswer[T]](ctx context.Context, db *DB, request proto.Message) (Job, error) {
	answer, err := ask[T, Answer](ctx, db, request)
	if err != nil {
		return Job{}, err
	}
	return db.acceptJob(answer.GetJob()), nil
}

// runJob starts a job, and fails unless that succeeds. If the context ends first, it asks the job to
// stop, which may succeed all the same.
func runJob[T any, Answer jobAnswer[T]](ctx context.Context, db *DB, request jobRequest, onProgress func(Progress)) (Job, error) {
	id := request.GetJobId()
	job, err := askForJob[T, Answer](ctx, db, request)
	if err == nil {
		job, err = db.WatchJob(ctx, id, onProgress)
		if lost := withCode(err, codes.Unavailable); lost != nil {
			err = failure(lost.Code, "lost sight of job %q, which may still be running: %s", id, lost.Message)
		}
	}
	switch {
	case err != nil && ctx.Err() != nil:
		detached, cancel := context.WithTimeout(context.WithoutCancel(ctx), cancelTimeout)
		defer cancel()
		_, _ = db.CancelJob(detached, id) // The context's error is the one to report.
	case err == nil && job.Err != nil:
		err = job.Err
	case err == nil && job.State != JobSucceeded:
		err = failure(codes.Canceled, "job %q was cancelled", id)
	}
	return job, err
}

func outcome[T any](report *T, err error) (*T, error) {
	if err == nil && report == nil {
		err = malformed("it has no outcome")
	}
	return report, err
}

// newID is for a job or an upload. Later ones sort after earlier ones.
func newID(prefix string) string {
	var random [6]byte
	rand.Read(random[:])
	return fmt.Sprintf("%s-%s-%x", prefix, strconv.FormatInt(time.Now().UnixMilli(), 36), random)
}

func report(message *pb.Progress, onProgress func(Progress)) {
	if message != nil && onProgress != nil {
		onProgress(Progress{Step: message.Step, Done: message.Done, Total: message.GetTotal(), Unit: message.Unit})
	}
}

func (db *DB) acceptJob(message *pb.Job) Job {
	job := Job{
		ID:         message.GetId(),
		Kind:       message.GetKind(),
		Collection: message.GetCollection(),
		State:      nameOf(message.GetState(), jobStates),
		Attempt:    int(message.GetAttempt()),
	}
	// A time that is absent stays zero.
	job.CreatedAt, _ = time.Parse(time.RFC3339, message.GetCreatedAt())
	job.EndedAt, _ = time.Parse(time.RFC3339, message.GetEndedAt())
	report(message.GetProgress(), func(progress Progress) { job.Progress = &progress })
	if e := message.GetError(); e != nil {
		job.Err = &Error{Code: codes.Code(e.Code), Message: e.Message, Overloaded: e.Overloaded}
	}
	if r := message.GetResult(); r != nil {
		job.Result = &ImportResult{Rows: r.Rows, Replaced: r.Replaced, Warnings: r.Warnings, Info: db.saw(r.Collection)}
	}
	if c := message.GetCollected(); c != nil {
		job.Collected = &GCReport{Objects: c.Objects, Bytes: c.Bytes}
	}
	if g := message.GetGraph(); g != nil {
		job.Graph = unpackGraphReport(g)
	}
	return job
}
