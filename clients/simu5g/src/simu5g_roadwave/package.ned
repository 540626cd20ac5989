package org.roadwave.simu5g;
