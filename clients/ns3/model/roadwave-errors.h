#ifndef ROADWAVE_ERRORS_H
#define ROADWAVE_ERRORS_H

#include "ns3/fatal-error.h"

#include <roadwave/types.h>

namespace ns3
{

/**
 * Turns an exception from Roadwave's client into a fatal error of ns-3, with the same message.
 *
 * @param call a function that uses the client
 * @return the function's result
 */
template <class Call>
auto
RoadwaveOrFatal(Call call) -> decltype(call())
{
    try
    {
        return call();
    }
    catch (const roadwave::Error& error)
    {
        NS_FATAL_ERROR("Roadwave: " << error.what());
    }
}

} // namespace ns3

#endif
