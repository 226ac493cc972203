package nearfield

import (
	"context"
	"io"
	"math/rand/v2"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"

	pb "nearfield/nearfieldv1"
)

const (
	firstPause   = 50 * time.Millisecond
	longestPause = 2 * time.Second
)

// Writes are among them because a first try whose answer was lost can still land, later than the
// second and than the caller's next write, which it would then undo.
var unrepeatable = map[string]bool{
	pb.NearfieldService_CreateCollection_FullMethodName: true,
	pb.NearfieldService_DropCollection_FullMethodName:   true,
	pb.NearfieldService_RetryJob_FullMethodName:         true,
	pb.NearfieldService_Upsert_FullMethodName:           true,
	pb.NearfieldService_Delete_FullMethodName:           true,
}

// message is a pointer to a generated type. A method is named by the type of its answer:
// GetJobResponse stands for GetJob.
type message[T any] interface {
	*T
	proto.Message
}

// call is a request with its retries.
type call[T any, Answer message[T]] struct {
	// requests is called for each attempt, so that it can ask for just what is missing.
	requests func() []proto.Message
	// onAnswer is given each message. An error from it ends the call.
	onAnswer func(Answer, *attempts) error
	// Zero is no deadline.
	timeout time.Duration
	retries int
}

// attempts lets a stream that is under way change how it is retried.
type attempts struct{ failures, retries int }

// advanced says that a new attempt would go on from here, as only failures in a row count.
func (a *attempts) advanced() { a.failures = 0 }

// makeLast says that the caller has been given something that a new attempt would repeat.
func (a *attempts) makeLast() { a.retries = 0 }

func just(requests ...proto.Message) func() []proto.Message {
	return func() []proto.Message { return requests }
}

// ask makes a call that has one answer, with the connection's deadline and retries.
func ask[T any, Answer message[T]](ctx context.Context, db *DB, requests ...proto.Message) (Answer, error) {
	var answer Answer
	err := call[T, Answer]{
		requests: just(requests...),
		onAnswer: func(got Answer, _ *attempts) error { answer = got; return nil },
		timeout:  db.timeout,
		retries:  db.retries,
	}.run(ctx, db)
	if err == nil && answer == nil {
		return nil, malformed("it is empty")
	}
	return answer, err
}

// read follows a stream that comes only as fast as it is read, and so has no deadline. It is tried
// again only until its first message.
func read[T any, Answer message[T]](ctx context.Context, db *DB, request proto.Message, onAnswer func(Answer) error) error {
	return call[T, Answer]{
		requests: just(request),
		onAnswer: func(answer Answer, tries *attempts) error {
			tries.makeLast()
			return onAnswer(answer)
		},
		retries: db.retries,
	}.run(ctx, db)
}

func (c call[T, Answer]) run(ctx context.Context, db *DB) error {
	if c.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.timeout)
		defer cancel()
	}
	if db.authorization != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", db.authorization)
	}
	name := string(Answer(nil).ProtoReflect().Descriptor().Name())
	method := "/" + pb.NearfieldService_ServiceDesc.ServiceName + "/" + strings.TrimSuffix(name, "Response")

	for tries := (attempts{retries: c.retries}); ; tries.failures++ {
		if db.closed.Load() {
			return failure(codes.FailedPrecondition, "the connection is closed; connect again")
		}
		cause := c.attempt(ctx, db, method, &tries)
		err := withCode(cause, codes.Unavailable, codes.ResourceExhausted)
		if err == nil || tries.failures >= tries.retries {
			return cause
		}
		passes := err.Overloaded || err.unsent || (err.Code == codes.Unavailable && !unrepeatable[method])
		// With jitter, so that clients that failed together do not return together.
		longest := min(firstPause<<min(tries.failures, 16), longestPause)
		pause := longest/2 + rand.N(longest/2)
		if deadline, has := ctx.Deadline(); !passes || (has && time.Until(deadline) < pause) {
			return cause
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			ended := fromContext(ctx.Err())
			ended.unsent = err.Overloaded || err.unsent
			return ended
		}
	}
}

// On the wire, every kind of call is a stream in both directions.
var anyStream = &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}

func (c call[T, Answer]) attempt(ctx context.Context, db *DB, method string, tries *attempts) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := db.conn.NewStream(ctx, anyStream, method)
	if err != nil {
		unsent := fromCall(ctx, err, nil, db.address)
		unsent.unsent = true
		return unsent
	}
	for _, request := range c.requests() {
		// After EOF, it is RecvMsg that says why.
		if err := stream.SendMsg(request); err == io.EOF {
			break
		} else if err != nil {
			return fromCall(ctx, err, nil, db.address)
		}
	}
	_ = stream.CloseSend() // It never fails.
	for {
		answer := Answer(new(T))
		if err := stream.RecvMsg(answer); err == io.EOF {
			return nil
		} else if err != nil {
			return fromCall(ctx, err, stream.Trailer(), db.address)
		}
		if err := c.onAnswer(answer, tries); err != nil {
			return err
		}
	}
}
