! 48 MB of .bss, which also goes to a file and back in single records.
program static_arrays
  implicit none
  integer, parameter :: n = 3000000
  real(8), save :: a(n), b(n)
  integer :: i
  do i = 1, n
    a(i) = mod(i, 1000)
  end do
  open (10, status='scratch', form='unformatted')
  write (10) a
  rewind (10)
  read (10) b
  print *, dot_product(a, b)
end program
