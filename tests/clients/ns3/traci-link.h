// A minimal TraCI client. It starts SUMO through a shell, steps it, and lists its vehicles.
#pragma once

#include "ns3/abort.h"

#include <arpa/inet.h>
#include <cstring>
#include <set>
#include <string>
#include <unistd.h>

class TraciLink
{
  public:
    TraciLink(const std::string& command, uint16_t port)
        : m_socket(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0))
    {
        const std::string line = command + " --remote-port " + std::to_string(port) + " >&2 &";
        NS_ABORT_IF(std::system(line.c_str()));
        sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
        for (int tries = 0; connect(m_socket, (sockaddr*)&address, sizeof address); ++tries)
        {
            NS_ABORT_IF(tries == 600);
            usleep(100'000);
        }
    }

    void StepTo(double timeS)
    {
        // A command is its length, its code (0x02 is a step), and here a big-endian double.
        std::string bytes(8, 0);
        std::memcpy(bytes.data(), &timeS, 8);
        Exchange("\x0a\x02" + std::string(bytes.rbegin(), bytes.rend()));
    }

    std::set<std::string> GetVehicles()
    {
        // The command 0xa4 reads a vehicle variable, and the variable 0 is the list of ids.
        const std::string answer = Exchange(std::string("\x07\xa4\0\0\0\0\0", 7));
        // After the status come a length, the response, the variable, an empty id and the type.
        size_t at = 7 + (answer.at(7) ? 1 : 5) + 7;
        std::set<std::string> ids;
        for (uint32_t count = ReadUint32(answer, at); count; --count)
        {
            const uint32_t size = ReadUint32(answer, at);
            ids.insert(answer.substr(at, size));
            at += size;
        }
        return ids;
    }

    void Close()
    {
        Exchange("\x02\x7f");
        close(m_socket);
    }

  private:
    static uint32_t ReadUint32(const std::string& bytes, size_t& at)
    {
        uint32_t number;
        std::memcpy(&number, &bytes.at(at), 4);
        at += 4;
        return ntohl(number);
    }

    std::string Receive(size_t size)
    {
        std::string bytes(size, 0);
        NS_ABORT_IF(recv(m_socket, bytes.data(), size, MSG_WAITALL) != ssize_t(size));
        return bytes;
    }

    std::string Exchange(const std::string& command)
    {
        const uint32_t size = htonl(command.size() + 4);
        const std::string message = std::string((const char*)&size, 4) + command;
        NS_ABORT_IF(send(m_socket, message.data(), message.size(), 0) < 0);
        size_t at = 0;
        return Receive(ReadUint32(Receive(4), at) - 4);
    }

    int m_socket;
};
