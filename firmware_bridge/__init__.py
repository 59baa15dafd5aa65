"""The link to the ECU: messages, protection, serial and CAN transports, and the ECU's side in C."""
