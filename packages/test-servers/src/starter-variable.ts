/** Holds the URL that starts the shared server, and answers with its endpoint. */
export const STARTER_VARIABLE = "NEARFIELD_TEST_S3_STARTER";
