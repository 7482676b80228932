/* Prints the seconds that one message of argv[1] bytes takes between two ranks. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
  const int trips = 2000, bytes = atoi(argv[1]);
  char *buffer = calloc(bytes, 1);
  int rank;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Barrier(MPI_COMM_WORLD);
  double start = MPI_Wtime();
  for (int leg = 0; leg < 2 * trips; leg++) {
    if (leg % 2 == rank) MPI_Send(buffer, bytes, MPI_BYTE, 1 - rank, 0, MPI_COMM_WORLD);
    else MPI_Recv(buffer, bytes, MPI_BYTE, 1 - rank, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  }
  if (rank == 0) printf("%g\n", (MPI_Wtime() - start) / (2 * trips));
  return MPI_Finalize();
}
