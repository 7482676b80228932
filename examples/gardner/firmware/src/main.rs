#![no_std]
#![no_main]

parawave_firmware::image!(gardner::Gardner);
